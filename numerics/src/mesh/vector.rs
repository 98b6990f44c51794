//! Vectors in space.

pub fn cross(a: [f64; 3], b: [f64; 3]) -> [f64; 3] {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

pub fn dot(a: [f64; 3], b: [f64; 3]) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub fn combine(weights: [f64; 3], vectors: &[[f64; 3]; 3]) -> [f64; 3] {
    std::array::from_fn(|axis| dot(weights, [vectors[0][axis], vectors[1][axis], vectors[2][axis]]))
}

pub fn distance(a: [f64; 3], b: [f64; 3]) -> f64 {
    let apart = [0, 1, 2].map(|axis| a[axis] - b[axis]);
    dot(apart, apart).sqrt()
}
