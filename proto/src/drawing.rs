//! Pictures of a model's geometry and its mesh, as plain data. Lengths are in the study's unit.

pub struct Drawing {
    /// A picture names a material by its index here.
    pub materials: Vec<String>,
    pub views: Vec<OutsideView>,
    pub sections: Vec<Section>,
    pub regions: Vec<Region>,
    pub wires: Vec<Wire>,
    /// Whether the mesh is only the one that refinement starts from.
    pub is_refined_later: bool,
}

/// A named part of the model.
pub struct Region {
    pub name: String,
    pub materials: Vec<u32>,
    /// Its start and end along x, y and z.
    pub extent: [[f64; 2]; 3],
}

/// A lumped wire, which has no elements.
pub struct Wire {
    pub name: String,
    pub material: String,
    pub ends: [[f64; 3]; 2],
    pub diameter: f64,
    /// Loop included.
    pub length: f64,
}

/// From above the corner of the lowest x and y.
pub struct OutsideView {
    pub close_up: bool,
    /// From the top left; None where nothing is seen.
    pub rows: Vec<Vec<Option<Pixel>>>,
}

#[derive(Clone, Copy)]
pub struct Pixel {
    pub material: u32,
    /// From 0 to 1. The edges of elements are darker.
    pub brightness: f32,
}

pub struct Section {
    /// The axis across the plane, and its place on that.
    pub normal: usize,
    pub position: f64,
    /// Its start and end along each of the other two axes.
    pub extent: [[f64; 2]; 2],
    pub close_up: bool,
    /// Each element's material, and its corners in the plane.
    pub cells: Vec<(u32, Vec<[f64; 2]>)>,
}
