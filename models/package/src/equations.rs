//! The physics, as the integrands of its weak forms. `u` is a trial function and `v` a test function.
//!
//! Heat:   `rho c dT/dt = div(k grad T) + q + sigma |grad V|^2`, with `-k dT/dn = h (T - ambient)` on a cooled face.
//! Charge: `div(sigma grad V) = 0`.

use wearout_numerics::fem::{Block, Numeric, ShapeFunction, dot};

/// `k grad u . grad v dx`, of heat or of charge, with a conductivity along each axis.
#[inline(always)]
pub(crate) fn conduction<S: Numeric>(k: [S; 3], dx: f64) -> impl Fn(ShapeFunction, ShapeFunction) -> Block<S, 1> {
    move |u, v| [[dot([0, 1, 2].map(|axis| k[axis] * (dx * v.gradient[axis])), u.gradient)]]
}

/// `dk/dT u grad T . grad v dx`: what a conductivity's change with temperature adds to the Jacobian.
/// `slope_dx` is `dk/dT dx`.
pub(crate) fn conduction_tangent(
    slope_dx: [f64; 3],
    grad_t: [f64; 3],
) -> impl Fn(ShapeFunction, ShapeFunction) -> Block<f64, 1> {
    move |u, v| [[dot([0, 1, 2].map(|axis| slope_dx[axis] * grad_t[axis]), v.gradient) * u.value]]
}

/// `rho c u v dx`
pub(crate) fn heat_capacity(rho_c: f64, dx: f64) -> impl Fn(ShapeFunction, ShapeFunction) -> Block<f64, 1> {
    move |u, v| [[rho_c * dx * v.value * u.value]]
}

/// `h u v ds`, for an `h` of 1.
pub(crate) fn convection(ds: f64) -> impl Fn(ShapeFunction, ShapeFunction) -> Block<f64, 1> {
    move |u, v| [[ds * v.value * u.value]]
}

/// `sigma |grad V|^2 v dx`
pub(crate) fn joule_heat(sigma: [f64; 3], grad_v: [f64; 3], dx: f64) -> impl Fn(ShapeFunction) -> [f64; 1] {
    let watts = dx * dot([0, 1, 2].map(|axis| sigma[axis] * grad_v[axis]), grad_v);
    move |v| [watts * v.value]
}
