//! Cuts the nodes of each `max` probe into zones, so that a method can follow each place that may become the hottest.

use std::collections::BTreeMap;

use wearout_model::ZoneHistory;
use wearout_numerics::mesh::Mesh;
use wearout_numerics::probe::{Probe, Zone};

use crate::loads::Source;
use crate::problem::Problem;
use crate::settings;

/// The longest side of the nodes' bounding box, with its axis and its middle.
fn longest_side(mesh: &Mesh, nodes: &[u32]) -> (f64, usize, f64) {
    let side = |axis: usize| {
        let coordinates = || nodes.iter().map(|&node| mesh.points[node as usize][axis]);
        let [low, high] = [f64::min, f64::max].map(|pick| coordinates().fold(f64::NAN, pick));
        (high - low, axis, low.midpoint(high))
    };
    (1..3).map(side).fold(side(0), |longest, next| if next.0 > longest.0 { next } else { longest })
}

impl Problem {
    /// Each heat source and each named region has zones of its own, and the widest zone is halved until there are enough.
    pub(crate) fn find_zones(&self, spec: &settings::Package) -> Vec<Zone> {
        let mut zones = Vec::new();
        for (output, (written, probe)) in spec.probes.values().zip(&self.probes).enumerate() {
            let (Probe::Maximum(nodes), count) = (probe, spec.zone_count(written)) else { continue };
            // The last source that heats each node, and the last of the probe's regions that holds it.
            let mut labels = vec![[0; 2]; self.mesh.points.len()];
            for (source, Source { weights, .. }) in (1..).zip(&self.sources) {
                weights.nominal.iter().for_each(|&(node, _)| labels[node as usize][0] = source);
            }
            for (region, name) in (1..).zip(written.max.iter().flat_map(|names| names.as_slice())) {
                let cells = self.mesh.regions.get(name).into_iter().flatten();
                cells.flat_map(|&cell| self.mesh.nodes(cell)).for_each(|&node| labels[node as usize][1] = region);
            }
            let mut labelled = BTreeMap::<[u32; 2], Vec<u32>>::new();
            nodes.iter().for_each(|&node| labelled.entry(labels[node as usize]).or_default().push(node));
            let mut groups: Vec<Vec<u32>> = labelled.into_values().collect();
            for (index, spare) in groups.split_off(count.min(groups.len())).into_iter().enumerate() {
                groups[index % count].extend(spare);
                groups[index % count].sort_unstable();
            }

            let mut sides: Vec<_> = groups.iter().map(|group| longest_side(&self.mesh, group)).collect();
            while groups.len() < count {
                let widest = (0..groups.len()).max_by(|&a, &b| sides[a].0.total_cmp(&sides[b].0)).unwrap_or_default();
                let (_, axis, middle) = sides[widest];
                let (low, mut high): (Vec<u32>, Vec<u32>) =
                    groups[widest].iter().partition(|&&node| self.mesh.points[node as usize][axis] <= middle);
                // With fewer nodes than zones, some zones are alike.
                if high.is_empty() {
                    high.clone_from(&low);
                }
                sides[widest] = longest_side(&self.mesh, &low);
                sides.push(longest_side(&self.mesh, &high));
                groups[widest] = low;
                groups.push(high);
            }
            zones.extend(groups.into_iter().map(|nodes| Zone { output, probe: Probe::Maximum(nodes) }));
        }
        zones
    }
}

/// Takes the zones' histories off the end of `histories`, which has `outputs` before them.
pub(crate) fn split_off(zones: &[Zone], histories: &mut Vec<Vec<f64>>, outputs: usize) -> Vec<ZoneHistory> {
    zones.iter().map(|zone| zone.output).zip(histories.split_off(outputs)).collect()
}
