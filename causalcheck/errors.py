"""The exceptions that causalcheck raises on purpose."""


class CausalcheckError(Exception):
    """The base of every error that causalcheck raises on purpose."""


class InputError(CausalcheckError, ValueError):
    """A cost, problem or file is malformed. The message names the cause and the place."""


class NotCausalError(CausalcheckError):
    """A label-setting method was asked for without a proof that it is right."""


class VerificationError(CausalcheckError):
    """The checker rejected a certificate."""


class ConvergenceError(CausalcheckError):
    """An iteration or a search reached its limit, so there is no value that can be trusted."""
