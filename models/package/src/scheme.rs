//! What one cell contributes: as a finite element, as a box of the finite integration technique, or as a spectral
//! element. Nothing else in the model depends on which it is.

use std::convert::Infallible;

use wearout_numerics::fem::{BoxCell, Branch, Element, Entries, SpectralCell};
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

    #[inline]
    fn as_spectral(self) -> Option<SpectralCell<'m>> {
        SpectralCell::new(self.mesh, self.index)
    }

    /// Every two nodes that the cell joins.
    pub(crate) fn pairs(self, mut visit: impl FnMut([u32; 2])) {
        if let Some(cell) = self.as_spectral() {
            let Ok(()) = cell.lines(|line| {
                (1..line.nodes.len()).for_each(|i| (0..i).for_each(|j| visit([line.nodes[i], line.nodes[j]])));
                Ok::<_, Infallible>(())
            });
            return;
        }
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
        if let Some(cell) = self.as_spectral() {
            return cell.lines(|line| {
                let mut along = [S::from(0.0); 4];
                for (k, &node) in along.iter_mut().zip(line.nodes) {
                    *k = conductivity(temperatures[node as usize])?[line.axis];
                }
                cell.branches(line, &along, |branch| branches.push(branch));
                Ok(())
            });
        }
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
        if let Some(cell) = self.as_spectral() {
            return cell.lines(|line| {
                cell.dissipation(line, &potential).try_for_each(|(node, share)| {
                    watts[node as usize] += share * conductivity(temperatures[node as usize])?[line.axis];
                    Ok(())
                })
            });
        }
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
        if let Some(cell) = self.as_spectral() {
            let mut volumes = Vec::new();
            cell.weights(None, |node, volume| volumes.push((node, volume)));
            return volumes.into_iter().try_for_each(|(node, volume)| {
                capacity(temperatures[node as usize]).map(|rho_c| add([node, node], rho_c * volume))
            });
        }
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

    /// Hands `add` what a conductivity's change with temperature adds to the Jacobian. `slope` is that change.
    pub(crate) fn add_conduction_tangent(
        self,
        temperatures: &[f64],
        mut slope: impl FnMut(f64) -> Result<[f64; 3], InputError>,
        mut add: impl FnMut([u32; 2], f64),
    ) -> Result<(), InputError> {
        let temperature = |node: u32| temperatures[node as usize];
        if let Some(cell) = self.as_spectral() {
            return cell.lines(|line| {
                let slopes = line.nodes.iter().map(|&node| Ok(slope(temperature(node))?[line.axis]));
                cell.tangent(line, &slopes.collect::<Result<Vec<_>, InputError>>()?, temperature, &mut add);
                Ok(())
            });
        }
        let blocks = self.element().matrix(Entries::All, |point| {
            let slope_dx = slope(point.value(temperature))?.map(|slope| point.weight * slope);
            Ok::<_, InputError>(equations::conduction_tangent(slope_dx, point.gradient(temperature)))
        })?;
        self.element().pairs(Entries::All).zip(blocks).for_each(|(at, [[entry]])| add(at, entry));
        Ok(())
    }

    /// Hands `add` the convection matrix of one of the cell's faces, for an `h` of 1. `fit` lumps each row onto the
    /// diagonal.
    pub(crate) fn add_convection(self, face: Face, mut add: impl FnMut([u32; 2], f64)) {
        if let Some(cell) = self.as_spectral() {
            return cell.weights(Some(face.side), |node, area| add([node, node], area));
        }
        let element = Element::of_face(self.mesh, face);
        let Ok(blocks) = element.matrix(Entries::All, |point| Ok::<_, Infallible>(equations::convection(point.weight)));
        for ([row, column], [[entry]]) in element.pairs(Entries::All).zip(blocks).filter(|(_, block)| *block != [[0.0]])
        {
            add([row, if self.scheme == Scheme::Fit { row } else { column }], entry);
        }
    }
}
