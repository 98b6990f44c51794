//! What one cell contributes under each scheme. Nothing else in the model depends on the scheme.

use std::convert::Infallible;

use wearout_numerics::fem::{BoxCell, Branch, Element, Entries};
use wearout_numerics::mesh::{Face, Mesh, QuadraturePoint};
use wearout_proto::InputError;
use wearout_proto::expression::Scalar;

use crate::equations;
use crate::settings::Scheme;

#[derive(Clone, Copy)]
pub(crate) struct Cell<'m> {
    pub scheme: Scheme,
    pub mesh: &'m Mesh,
    pub index: u32,
}

fn temperature_at<S: Scalar>(point: &QuadraturePoint<'_>, temperatures: &[S]) -> S {
    point.value(|node| temperatures[node as usize])
}

/// Half of a branch's Joule heat goes to each end. `potential` gives the volts at a node.
pub(crate) fn add_branch_heat(branch: &Branch<f64>, potential: impl Fn(u32) -> f64, watts: &mut [f64]) {
    let drop = potential(branch.ends[0]) - potential(branch.ends[1]);
    branch.ends.iter().for_each(|&node| watts[node as usize] += branch.conductance * drop * drop / 2.0);
}

impl<'m> Cell<'m> {
    fn element(self) -> Element<'m> {
        Element::of_cell(self.mesh, self.index)
    }

    fn as_box(self) -> BoxCell<'m> {
        BoxCell::new(self.mesh, self.index)
    }

    /// Every two nodes that the cell joins.
    pub(crate) fn pairs(self, visit: impl FnMut([u32; 2])) {
        match self.scheme {
            Scheme::Fit => self.as_box().edges().for_each(visit),
            Scheme::Fem => self.element().pairs(Entries::BelowDiagonal).for_each(visit),
        }
    }

    /// Appends a branch for each of [`Cell::pairs`]. `conductivity` is along each axis, at a temperature.
    pub(crate) fn add_conduction<S: Scalar>(
        self,
        temperatures: &[S],
        mut conductivity: impl FnMut(S) -> Result<[S; 3], InputError>,
        branches: &mut Vec<Branch<S>>,
    ) -> Result<(), InputError> {
        if self.scheme == Scheme::Fit {
            let cell = self.as_box();
            cell.branches(conductivity(cell.mean(temperatures))?).for_each(|branch| branches.push(branch));
            return Ok(());
        }
        // A conductance is the negative of its entry in the matrix.
        let blocks = self.element().matrix(Entries::BelowDiagonal, |point| {
            conductivity(temperature_at(point, temperatures)).map(|k| equations::conduction(k, -point.weight))
        })?;
        let mut conductances = blocks.into_iter().map(|[[conductance]]| conductance);
        self.pairs(|ends| branches.extend(conductances.next().map(|conductance| Branch { ends, conductance })));
        Ok(())
    }

    /// Adds the cell's Joule heat to `watts`. `potential` gives the volts at a node.
    pub(crate) fn add_joule_heat(
        self,
        temperatures: &[f64],
        mut conductivity: impl FnMut(f64) -> Result<[f64; 3], InputError>,
        potential: impl Fn(u32) -> f64,
        watts: &mut [f64],
    ) -> Result<(), InputError> {
        if self.scheme == Scheme::Fit {
            let cell = self.as_box();
            cell.branches(conductivity(cell.mean(temperatures))?)
                .for_each(|edge| add_branch_heat(&edge, &potential, watts));
            return Ok(());
        }
        self.element().add_vector(watts, |point| {
            let sigma = conductivity(temperature_at(point, temperatures))?;
            Ok(equations::joule_heat(sigma, point.gradient(&potential), point.weight))
        })
    }

    /// Hands `add` the entries of the capacity matrix. `capacity` is per volume, at a temperature.
    pub(crate) fn add_capacity(
        self,
        temperatures: &[f64],
        mut capacity: impl FnMut(f64) -> Result<f64, InputError>,
        mut add: impl FnMut([u32; 2], f64),
    ) -> Result<(), InputError> {
        if self.scheme == Scheme::Fit {
            let cell = self.as_box();
            let eighth = capacity(cell.mean(temperatures))? * cell.volume() / 8.0;
            cell.nodes.iter().for_each(|&node| add([node, node], eighth));
            return Ok(());
        }
        let blocks = self.element().matrix(Entries::All, |point| {
            capacity(temperature_at(point, temperatures)).map(|rho_c| equations::heat_capacity(rho_c, point.weight))
        })?;
        self.element().pairs(Entries::All).zip(blocks).for_each(|(at, [[entry]])| add(at, entry));
        Ok(())
    }

    /// The convection matrix of one of the cell's faces, for an `h` of 1. `fit` lumps each row onto the diagonal.
    pub(crate) fn convection(self, face: Face) -> impl Iterator<Item = ([u32; 2], [[f64; 1]; 1])> {
        let element = Element::of_face(self.mesh, face);
        let Ok(blocks) = element.matrix(Entries::All, |point| Ok::<_, Infallible>(equations::convection(point.weight)));
        let place = move |[row, column]: [u32; 2]| [row, if self.scheme == Scheme::Fit { row } else { column }];
        element.pairs(Entries::All).map(place).zip(blocks)
    }
}
