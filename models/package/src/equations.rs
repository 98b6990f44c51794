//! The physics, as the integrands of its weak forms. `u` is a trial function and `v` a test function.
//!
//! Heat:   `rho c dT/dt = div(k grad T) + q + sigma |grad V|^2`. What leaves a face, `-k dT/dn`, is the sum of the
//! fluxes at the end of this file.
//! Charge: `div(sigma grad V) = 0`.

use wearout_numerics::fem::{Block, Numeric, ShapeFunction, dot};
use wearout_proto::expression::Scalar;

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

/// W/(m2 K4).
pub(crate) const STEFAN_BOLTZMANN: f64 = 5.670_374_419e-8;

/// `h (T - ambient)`
pub(crate) fn convected<S: Scalar>(h: S, temperature: S, ambient: S) -> S {
    h * (temperature - ambient)
}

/// `emissivity sigma (T^4 - ambient^4)`, in kelvin, from a grey face to black surroundings.
pub(crate) fn radiated<S: Scalar>(emissivity: S, t: S, ambient: S) -> S {
    emissivity * (t * t + ambient * ambient) * (t + ambient) * (t - ambient) * STEFAN_BOLTZMANN
}

/// `(T - T on the other side) / resistance`
pub(crate) fn across_contact<S: Scalar>(resistance: S, jump: S) -> S {
    jump / resistance
}
