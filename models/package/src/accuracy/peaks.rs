//! A `max` probe reads nodes, and the field's own peak may lie between them.

use std::convert::Infallible;

use wearout_numerics::fem::SpectralCell;
use wearout_numerics::probe::Probe;

use crate::problem::Problem;

const SAMPLES: u32 = 32;

/// How much higher the field rises along one axis through the hottest node, and where, in metres.
#[derive(Clone, Copy, Default)]
pub(super) struct Peak {
    pub excess: f64,
    pub at: f64,
}

/// Along each axis. They have no excess unless the probe is a `max` in a steady model of spectral elements.
pub(super) fn between_nodes(problem: &Problem, probe: &Probe, field: &[f64]) -> [Peak; 3] {
    let (mesh, mut peaks) = (&problem.mesh, [Peak::default(); 3]);
    let (Probe::Maximum(nodes), Some((lobatto, _)), None) = (probe, &mesh.cells[0].shape.lattice, problem.time) else {
        return peaks;
    };
    let (hottest, _) = probe.weights(field)[0];
    let cells = (0..mesh.cells.len() as u32).filter(|&cell| mesh.nodes(cell).contains(&hottest));
    for cell in cells.filter_map(|cell| SpectralCell::new(mesh, cell)) {
        let Ok(()) = cell.lines(|line| {
            if line.nodes.contains(&hottest) && line.nodes.iter().all(|node| nodes.binary_search(node).is_ok()) {
                let [low, high] = [0, line.nodes.len() - 1].map(|end| mesh.points[line.nodes[end] as usize][line.axis]);
                for x in (1..SAMPLES).map(|sample| f64::from(sample) / f64::from(SAMPLES)) {
                    let above = |(index, &node): (usize, &u32)| {
                        lobatto.polynomial(index, x)[0] * (field[node as usize] - field[hottest as usize])
                    };
                    let excess = line.nodes.iter().enumerate().map(above).sum();
                    if excess > peaks[line.axis].excess {
                        peaks[line.axis] = Peak { excess, at: low + x * (high - low) };
                    }
                }
            }
            Ok::<_, Infallible>(())
        });
    }
    peaks
}
