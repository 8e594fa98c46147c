"""Pictures of costs, certificates, problems and solutions. Matplotlib is loaded on first use.

A curve or a colour is sampled in floats. A figure called δ or a bound is the certificate's own.
"""
