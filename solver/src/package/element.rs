//! What one cell contributes under each scheme. Nothing else in the model depends on the scheme.
//!
//! A symmetric matrix whose rows sum to zero is a set of branches, so both schemes give those.

use wearout_numerics::mesh::{Face, Mesh, Sample};
use wearout_proto::InputError;
use wearout_proto::expression::Scalar;
use wearout_proto::study::Scheme;

/// A conductance between two nodes. Finite elements give negative ones too.
#[derive(Clone, Copy)]
pub(super) struct Branch<S> {
    pub ends: [u32; 2],
    pub conductance: S,
}

/// The edges of a box along each axis, by its local nodes.
const EDGES: [[[usize; 2]; 4]; 3] =
    [[[0, 1], [3, 2], [4, 5], [7, 6]], [[0, 3], [1, 2], [4, 7], [5, 6]], [[0, 4], [1, 5], [2, 6], [3, 7]]];

/// A field's gradient at a quadrature point. `field` gives its value at a node.
pub(super) fn gradient(sample: &Sample<'_>, nodes: &[u32], field: impl Fn(u32) -> f64) -> [f64; 3] {
    let mut slope = [0.0; 3];
    for (&node, gradient) in nodes.iter().zip(sample.gradients) {
        let rise = field(node) - field(nodes[0]);
        (0..3).for_each(|axis| slope[axis] += rise * gradient[axis]);
    }
    slope
}

#[derive(Clone, Copy)]
pub(super) struct Element<'m> {
    pub scheme: Scheme,
    pub mesh: &'m Mesh,
    pub cell: u32,
}

impl Element<'_> {
    fn nodes(&self) -> &[u32] {
        self.mesh.nodes(self.cell)
    }

    /// Every two nodes that the cell joins.
    pub(super) fn pairs(&self, mut visit: impl FnMut([u32; 2])) {
        let nodes = self.nodes();
        match self.scheme {
            Scheme::Fit => EDGES.as_flattened().iter().for_each(|edge| visit(edge.map(|local| nodes[local]))),
            Scheme::Fem => (1..nodes.len()).for_each(|a| nodes[..a].iter().for_each(|&other| visit([nodes[a], other]))),
        }
    }

    /// A box's sides, and the mean temperature of its corners.
    fn as_box<S: Scalar>(&self, temperatures: &[S]) -> ([f64; 3], S) {
        let (nodes, points) = (self.nodes(), &self.mesh.points);
        let sides = [0, 1, 2].map(|axis| points[nodes[6] as usize][axis] - points[nodes[0] as usize][axis]);
        (sides, nodes.iter().fold(S::from(0.0), |sum, &node| sum + temperatures[node as usize]) * 0.125)
    }

    /// Appends a branch for each of [`Element::pairs`]. `conductivity` is along each axis, at a temperature.
    pub(super) fn conduct<S: Scalar>(
        &self,
        temperatures: &[S],
        mut conductivity: impl FnMut(S) -> Result<[S; 3], InputError>,
        branches: &mut Vec<Branch<S>>,
    ) -> Result<(), InputError> {
        let first = branches.len();
        self.pairs(|ends| branches.push(Branch { ends, conductance: 0.0.into() }));
        let branches = &mut branches[first..];
        if self.scheme == Scheme::Fit {
            let (sides, temperature) = self.as_box(temperatures);
            for (axis, (edges, along)) in branches.chunks_mut(4).zip(conductivity(temperature)?).enumerate() {
                let quarter = sides[(axis + 1) % 3] * sides[(axis + 2) % 3] / 4.0;
                edges.iter_mut().for_each(|edge| edge.conductance = along * (quarter / sides[axis]));
            }
            return Ok(());
        }
        self.integrate(temperatures, |sample, temperature| {
            let (along, mut rest) = (conductivity(temperature)?, &mut branches[..]);
            for (a, own) in sample.gradients.iter().enumerate() {
                let flux = [0, 1, 2].map(|axis| along[axis] * (-sample.weight * own[axis]));
                let row;
                (row, rest) = rest.split_at_mut(a);
                for (branch, other) in row.iter_mut().zip(sample.gradients) {
                    branch.conductance += flux[0] * other[0] + flux[1] * other[1] + flux[2] * other[2];
                }
            }
            Ok(())
        })
    }

    /// Adds the cell's Joule heat to `watts`. `potential` gives the volts at a node.
    pub(super) fn dissipate(
        &self,
        temperatures: &[f64],
        mut conductivity: impl FnMut(f64) -> Result<[f64; 3], InputError>,
        potential: impl Fn(u32) -> f64,
        watts: &mut [f64],
    ) -> Result<(), InputError> {
        if self.scheme == Scheme::Fit {
            let mut edges = Vec::with_capacity(12);
            self.conduct(temperatures, conductivity, &mut edges)?;
            edges.iter().for_each(|edge| edge.dissipate(&potential, watts));
            return Ok(());
        }
        self.integrate(temperatures, |sample, temperature| {
            let (along, slope) = (conductivity(temperature)?, gradient(sample, self.nodes(), &potential));
            let heat = sample.weight * (0..3).map(|axis| along[axis] * slope[axis] * slope[axis]).sum::<f64>();
            self.nodes().iter().zip(sample.values).for_each(|(&node, shape)| watts[node as usize] += heat * shape);
            Ok(())
        })
    }

    /// Hands `add` the entries of the capacity matrix. `capacity` is per volume, at a temperature.
    pub(super) fn store(
        &self,
        temperatures: &[f64],
        mut capacity: impl FnMut(f64) -> Result<f64, InputError>,
        mut add: impl FnMut([u32; 2], f64),
    ) -> Result<(), InputError> {
        if self.scheme == Scheme::Fit {
            let (sides, temperature) = self.as_box(temperatures);
            let eighth = capacity(temperature)? * sides.iter().product::<f64>() / 8.0;
            self.nodes().iter().for_each(|&node| add([node, node], eighth));
            return Ok(());
        }
        let mut local = vec![0.0; self.nodes().len().pow(2)];
        self.integrate(temperatures, |sample, temperature| {
            capacity(temperature).map(|capacity| add_products(&mut local, sample, capacity))
        })?;
        self.hand_out(&local, add);
        Ok(())
    }

    /// Hands `add` the entries of the convection matrix of one of the cell's faces, for an `h` of 1.
    pub(super) fn exchange(&self, face: Face, add: impl FnMut([u32; 2], f64)) {
        let mut local = vec![0.0; self.nodes().len().pow(2)];
        self.mesh.integrate_face(face, |sample| add_products(&mut local, sample, 1.0));
        self.hand_out(&local, add);
    }

    /// `fit` lumps each row onto the diagonal.
    fn hand_out(&self, local: &[f64], mut add: impl FnMut([u32; 2], f64)) {
        for (&row, entries) in self.nodes().iter().zip(local.chunks(self.nodes().len())) {
            for (&column, &entry) in self.nodes().iter().zip(entries).filter(|(_, entry)| **entry != 0.0) {
                add([row, if self.scheme == Scheme::Fit { row } else { column }], entry);
            }
        }
    }

    /// Visits each quadrature point with its temperature.
    pub(super) fn integrate<S: Scalar>(
        &self,
        temperatures: &[S],
        mut visit: impl FnMut(&Sample<'_>, S) -> Result<(), InputError>,
    ) -> Result<(), InputError> {
        let (nodes, mut outcome) = (self.nodes(), Ok(()));
        self.mesh.integrate_cell(self.cell, |sample| {
            let shares = nodes.iter().zip(sample.values).map(|(&node, &shape)| temperatures[node as usize] * shape);
            if outcome.is_ok() {
                outcome = visit(sample, shares.fold(S::from(0.0), |sum, share| sum + share));
            }
        });
        outcome
    }
}

fn add_products(local: &mut [f64], sample: &Sample<'_>, factor: f64) {
    for (row, own) in local.chunks_exact_mut(sample.values.len()).zip(sample.values) {
        row.iter_mut().zip(sample.values).for_each(|(entry, other)| *entry += factor * sample.weight * own * other);
    }
}

impl Branch<f64> {
    /// Half of its heat goes to each end.
    pub(super) fn dissipate(&self, potential: impl Fn(u32) -> f64, watts: &mut [f64]) {
        let drop = potential(self.ends[0]) - potential(self.ends[1]);
        self.ends.iter().for_each(|&node| watts[node as usize] += self.conductance * drop * drop / 2.0);
    }
}
