"""Speed profiles in the forms that published models use. The attributions were not checked.

Each function takes n and returns (grid, targets, exact or None). Some formulas are stand-ins.
The domain is [-1/2, 1/2]^d, the target is the node n // 2, and values are times TO it.
A name that ends in `_printed` is the formula as its source prints it. DIM gives the dimension.
"""

import numpy as np

import causalcheck as cc

pi = np.pi


def _box(n, d=2):
    return np.meshgrid(*[(np.arange(n) - n // 2) / (n - 1)] * d, indexing="ij")


def _case(speed, n, d=2, exact=None, **options):
    options.setdefault("spacing", 1 / (n - 1))
    return cc.Grid(speed, shape=(n,) * d, **options), [(n // 2,) * d], exact


def _straight(f, n):
    """Exact time for a uniform speed f(angle): the gauge of the convex hull of its polar."""
    from scipy.spatial import ConvexHull

    t = np.linspace(0, 2 * pi, 1440, endpoint=False)
    eq = ConvexHull(np.c_[f(t) * np.cos(t), f(t) * np.sin(t)]).equations
    x, y = _box(n)
    out = np.zeros_like(x)
    for a, b, c in eq:
        if c < -1e-12:
            out = np.maximum(out, (a * x + b * y) / c)
    return out


TOBLER = "6*exp(-3.5*Abs(zx*a1 + zy*a2 + 0.05))"


def tobler_plane(n):
    """Tobler 1993, on a plane of slope 0.41 (switchbacks pay above 2/7)."""

    def f(t):
        return 6 * np.exp(-3.5 * abs(0.4 * np.cos(t) + 0.1 * np.sin(t) + 0.05))

    return _case(cc.Speed(TOBLER, params={"zx": 0.4, "zy": 0.1}), n, exact=_straight(f, n))


def tobler_hills(n, height=0.06):
    """Tobler 1993, on z = height sin(2 pi x) cos(2 pi y)."""
    x, y = _box(n)
    zx = 2 * pi * height * np.cos(2 * pi * x) * np.cos(2 * pi * y)
    zy = -2 * pi * height * np.sin(2 * pi * x) * np.sin(2 * pi * y)
    return _case(cc.Speed(TOBLER, params={"zx": zx, "zy": zy}), n)


def fire_printed(n):
    """Richards 1990; Andrews 2018 (RMRS-GTR-371): the ignition is at the focus."""
    return _case(
        cc.Speed(
            "R*(1 - e)/(1 - e*cos(theta - w))", params={"R": 1, "e": 0.95, "w": 0.5}, angle="theta"
        ),
        n,
    )


def fire_uniform(n):
    def f(t):
        return 0.05 / (1 - 0.95 * np.cos(t - 0.5))

    speed = cc.Speed(
        "R*(1 - e)/(1 - e*cos(atan2(a2, a1) - w))", params={"R": 1, "e": 0.95, "w": 0.5}
    )
    return _case(speed, n, exact=_straight(f, n))


def fire_field(n, cosine="(a1*cos(w) + a2*sin(w))"):
    """Length to breadth from the wind (Anderson 1983, as in FARSITE)."""
    x, y = _box(n)
    U = 3 + 2 * np.sin(2 * pi * y)
    LB = 0.936 * np.exp(0.2566 * U) + 0.461 * np.exp(-0.1548 * U) - 0.397
    params = {"R": 1 + U, "e": np.sqrt(1 - LB**-2), "w": 0.5 + 2 * x}
    return _case(cc.Speed(f"R*(1 - e)/(1 - e*{cosine})", params=params), n)


def fire_field_angle(n):
    """The same, with the angle written out."""
    return fire_field(n, "cos(atan2(a2, a1) - w)")


def zermelo_shear(n):
    """Zermelo 1931; Bryson and Ho 1975: a linear shear, written as the ground speed."""
    _x, y = _box(n)
    return _case(cc.Speed("u*a1 + sqrt(V^2 - u^2*a2^2)", params={"u": -1.8 * y, "V": 1}), n)


def zermelo_strong(n):
    """Bryson and Ho's shear with |u| up to 1.5 V: not small-time controllable."""
    _x, y = _box(n)
    return _case(cc.Speed.current(np.stack([-3 * y, 0 * y], -1), 1.0), n)


def sail_printed(n):
    """A polar with a no-go zone of 45 degrees (a stand-in for Philpott and Mason 2001)."""
    return _case(cc.Speed("sqrt(Max(0, cos(pi/4) - a1))"), n)


def sail_floor(n):
    """The workaround: a floor under the speed."""

    def f(t):
        return np.sqrt(np.maximum(1e-4, np.cos(pi / 4) - np.cos(t)))

    return _case(cc.Speed("sqrt(Max(0.0001, cos(pi/4) - a1))"), n, exact=_straight(f, n))


THOMSEN = "v*(1 + delta*(1 - C^2)*C^2 + epsilon*(1 - C^2)^2)"


def vti_printed(n):
    """Thomsen 1986, with the angle from the vertical as atan2, for Mesaverde mudshale."""
    text = "v*(1 + delta*sin(T)^2*cos(T)^2 + epsilon*sin(T)^4)".replace("T", "atan2(a1, a2)")

    def f(t):
        return 1 + 0.211 * (np.sin(t) * np.cos(t)) ** 2 + 0.034 * np.cos(t) ** 4

    return _case(
        cc.Speed(text, params={"v": 1, "delta": 0.211, "epsilon": 0.034}), n, exact=_straight(f, n)
    )


def tti_field(n):
    x, y = _box(n)
    params = {
        "v": 2 + y,
        "epsilon": 0.2 + 0.1 * y,
        "delta": 0.1 + 0.1 * x,
        "t": 0.8 * np.sin(2 * pi * x),
    }
    return _case(cc.Speed(THOMSEN.replace("C", "(a1*sin(t) + a2*cos(t))"), params=params), n)


def vti_3d(n):
    x, y, z = _box(n, 3)
    r = np.sqrt(x**2 + y**2 + z**2)
    c = (z / np.maximum(r, 1e-300)) ** 2
    exact = r / (1 + 0.1 * (1 - c) * c + 0.2 * (1 - c) ** 2)
    return _case(
        cc.Speed(THOMSEN.replace("C", "a3"), params={"v": 1, "epsilon": 0.2, "delta": 0.1}),
        n,
        3,
        exact,
    )


def tti_3d(n):
    x, y, z = _box(n, 3)
    params = {
        "v": 2 + z,
        "epsilon": 0.2 + 0.1 * z,
        "delta": 0.1 + 0.1 * x,
        "t": 0.8 * np.sin(2 * pi * x),
        "s": y,
    }
    axis = "(a1*sin(t)*cos(s) + a2*sin(t)*sin(s) + a3*cos(t))"
    return _case(cc.Speed(THOMSEN.replace("C", axis), params=params), n, 3)


def phase_velocity(n, planes=24):
    """Acoustic VTI (Alkhalifah 2000), known by its phase velocity. There is no input for that:
    the workaround is a Legendre transform by hand, with so many planes."""

    def phase(t, e=0.25, d=0.05):
        s = 1 + 2 * e * np.cos(t) ** 2
        return np.sqrt((s + np.sqrt(s**2 - 2 * (e - d) * np.sin(2 * t) ** 2)) / 2)

    t = np.arange(planes) * 2 * pi / planes
    terms = ", ".join(
        f"{a:.5f}*a1 + {b:.5f}*a2"
        for a, b in zip(np.cos(t) / phase(t), np.sin(t) / phase(t), strict=False)
    )
    x, y = _box(n)
    exact = np.zeros_like(x)
    for s in np.linspace(0, 2 * pi, 720):
        exact = np.maximum(exact, (x * np.cos(s) + y * np.sin(s)) / phase(s))
    return _case(cc.Speed(f"1/Max({terms})"), n, exact=exact)


def crystal_printed(n):
    """Kobayashi 1993; Osher and Merriman 1997. Here it is read as a ray speed."""
    return _case(cc.Speed("1 + ε*cos(4θ)", params={"ε": 0.05}, angle="θ"), n)


def crystal(n, eps=0.05):
    speed = cc.Speed("1 + eps*cos(4*atan2(a2, a1))", params={"eps": eps})
    return _case(speed, n, exact=_straight(lambda t: 1 + eps * np.cos(4 * t), n))


def crystal_nonconvex(n):
    return crystal(n, 0.3)


def l1(n):
    """Alton and Mitchell 2008."""
    x, y = _box(n)
    return _case(cc.Speed("1/(Abs(a1) + Abs(a2))"), n, exact=abs(x) + abs(y))


def linf(n):
    x, y = _box(n)
    return _case(cc.Speed("1/Max(Abs(a1), Abs(a2))"), n, exact=np.maximum(abs(x), abs(y)))


def oscillatory(n):
    """The isotropic test of Chacon and Vladimirsky 2012."""
    return _case(cc.Speed("1 + 0.5*sin(20*pi*x)*sin(20*pi*y)", position="x, y"), n)


def oum_surface(n):
    """Sethian and Vladimirsky 2001, 2003: geodesics on z = 0.9 sin(2 pi x) sin(2 pi y)."""
    import sympy as sp

    x, y, a1, a2 = sp.symbols("x y a1 a2")
    g = 0.9 * sp.sin(2 * sp.pi * (x - 0.5)) * sp.sin(2 * sp.pi * (y - 0.5))
    return _case(cc.Speed((1 + (g.diff(x) * a1 + g.diff(y) * a2) ** 2) ** -0.5, position=(x, y)), n)


def oum_layers(n):
    """Sethian and Vladimirsky 2003: ellipses along sinusoidal layers, with stand-in speeds."""
    x, y = _box(n)
    layer = np.digitize(y - 0.1225 * np.sin(4 * pi * x), [-0.25, 0, 0.25])
    F2, F1 = np.array([0.8, 1, 3, 0.8])[layer], np.array([0.2, 1, 1, 0.2])[layer]
    return _case(cc.Speed.ellipse(F2, F1, np.arctan(0.49 * pi * np.cos(4 * pi * x))), n)


def _car(text, n, **params):
    speed = cc.Speed(text, params=params, position="x, y, t")
    return _case(
        speed, n, 3, spacing=(1 / (n - 1), 1 / (n - 1), 2 * pi / n), periodic=(False, False, True)
    )


AHEAD, ASIDE = "(a1*cos(t) + a2*sin(t))", "(a2*cos(t) - a1*sin(t))"


def reeds_shepp(n):
    """Duits, Meesters, Mirebeau, Portegies 2018: the Riemannian relaxation."""
    return _car(f"1/sqrt({AHEAD}^2 + {ASIDE}^2/eps^2 + k^2*a3^2)", n, eps=0.1, k=0.3)


def reeds_shepp_forward(n):
    """The same paper: no reverse gear."""
    return _car(
        f"1/sqrt({AHEAD}^2 + {ASIDE}^2/eps^2 + (1/eps^2 - 1)*Min(0, {AHEAD})^2 + k^2*a3^2)",
        n,
        eps=0.1,
        k=0.3,
    )


def elastica(n):
    """Chen, Mirebeau, Cohen 2017: the Randers relaxation of a car that pays for curvature."""
    return _car(f"1/(sqrt(L^2*(a1^2 + a2^2) + 2*k*L*a3^2) - (L - 1)*{AHEAD})", n, L=10, k=0.1)


def dubins(n):
    """Dubins 1957, with a penalty 1/eps on what the car may not do (after Mirebeau 2018)."""
    return _car(
        f"1/(Max({AHEAD}, r*Abs(a3)) + (Abs({ASIDE}) + Max(0, r*Abs(a3) - {AHEAD}))/eps)",
        n,
        eps=0.1,
        r=0.2,
    )


def dti(n):
    """O'Donnell, Haker, Westin 2002: M is the inverse of D, whose long axis follows helices."""
    x, y, _z = _box(n, 3)
    t = np.arctan2(y, x)
    e1 = np.stack([-np.sin(t), np.cos(t), 0.5 + 0 * t], -1) / np.sqrt(1.25)
    e2 = np.stack([np.cos(t), np.sin(t), 0 * t], -1)

    def outer(e):
        return e[..., :, None] * e[..., None, :]

    return _case(
        cc.Speed.metric(
            np.linalg.inv(1e-3 * (0.2 * np.eye(3) + 1.5 * outer(e1) + 0.1 * outer(e2)))
        ),
        n,
        3,
    )


DIM = dict.fromkeys(
    [
        "tobler_plane",
        "tobler_hills",
        "fire_printed",
        "fire_uniform",
        "fire_field",
        "fire_field_angle",
        "zermelo_shear",
        "zermelo_strong",
        "sail_printed",
        "sail_floor",
        "vti_printed",
        "tti_field",
        "phase_velocity",
        "crystal_printed",
        "crystal",
        "crystal_nonconvex",
        "l1",
        "linf",
        "oscillatory",
        "oum_surface",
        "oum_layers",
    ],
    2,
)
DIM |= dict.fromkeys(
    ["vti_3d", "tti_3d", "reeds_shepp", "reeds_shepp_forward", "elastica", "dubins", "dti"], 3
)
