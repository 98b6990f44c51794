//! Contact resistance: the mesh is cut where two regions touch, and a film joins the two sides.

use std::collections::BTreeMap;

use wearout_model::Range;
use wearout_numerics::mesh::vector::distance;
use wearout_numerics::mesh::{Face, split};
use wearout_proto::InputError;
use wearout_proto::study::Quantity;

use crate::film::{self, Film, Law};
use crate::material::{Carrier, Material};
use crate::reader::Reader;
use crate::settings::{self, Scheme};

/// Heat that goes around the rim of a contact, through a material of conductivity k, meets about this conductance for
/// each metre of the rim and each e-fold of the distance from it, over k.
const BYPASS: f64 = 0.4;

/// W/(m K): what goes around a rim nearer to it than the mesh resolves. Its nodes stand for a strip `width` wide.
///
/// Around an endlessly thin contact the bypass grows with each refinement, down to nanometres. This counts it down to
/// the thickness of a layer of the surrounding material with the same resistance, on any mesh that is coarser.
fn unresolved_bypass(conductivity: f64, resistance: f64, width: f64) -> f64 {
    BYPASS * conductivity * libm::log1p(1.6 * width / (resistance * conductivity))
}

impl Reader<'_> {
    /// `symbols` holds the means, and a typical temperature.
    pub(crate) fn contacts(
        &mut self,
        spec: &settings::Package,
        materials: &[Material],
        symbols: &[f64],
    ) -> Result<Vec<Film>, InputError> {
        let (mut films, mut cuts, mut resistances) = (Vec::new(), BTreeMap::new(), BTreeMap::new());
        for (index, settings::Contact { between, resistance }) in spec.contacts.iter().enumerate() {
            let key = format!("model.contacts.{index}");
            let touching = self.geometry.interface(&format!("{key}.between"), between)?;
            if *resistance == Quantity::Number(0.0) {
                continue;
            }
            let resistance = self.coefficient(format!("{key}.resistance"), resistance, Range::Positive)?;
            let nominal = resistance.at(symbols)?;
            for sides in touching {
                resistances.extend(self.geometry.mesh.face_nodes(sides[0]).map(|node| (node, nominal)));
                if let Some((_, other)) = cuts.insert(sides, (films.len(), index)) {
                    return Err(InputError::at_key(
                        key,
                        format!("model.contacts.{other} is on the same faces; add the two resistances"),
                    ));
                }
            }
            films.push(Film::new(Law::Contact { resistance }));
        }
        if films.is_empty() {
            return Ok(films);
        }
        let resistance = self.coefficient("model.contacts".to_owned(), &Quantity::Number(1.0), Range::Positive)?;
        films.push(Film::new(Law::Contact { resistance }));

        let geometry = &mut self.geometry;
        let mut conductivities = vec![0.0; geometry.mesh.cells.len()];
        for material in materials {
            let best = material.conductivities(Carrier::Heat, symbols)?.into_iter().fold(0.0, f64::max);
            material.cells.iter().for_each(|&cell| conductivities[cell as usize] = best);
        }
        let poorer =
            |sides: [Face; 2]| conductivities[sides[0].cell as usize].min(conductivities[sides[1].cell as usize]);
        geometry.copies = split(&mut geometry.mesh, &geometry.faces, &cuts.keys().copied().collect::<Vec<_>>(), poorer);

        let (mesh, originals) = (&geometry.mesh, geometry.originals());
        for sides in geometry.faces.pairs().filter_map(|(face, other)| Some([face, other?])) {
            let nodes = |side: usize| mesh.face_nodes(sides[side]);
            if sides.iter().all(|&face| mesh.face_nodes(face).all(|node| originals[node as usize] == node)) {
                continue;
            }
            let opposite = |node: u32| {
                nodes(1).find(|&other| originals[other as usize] == originals[node as usize]).unwrap_or(node)
            };
            let mut jumps = Vec::new();
            film::integrate(mesh, sides[0], spec.scheme == Scheme::Fit, |area, shapes| {
                let parted = shapes.iter().filter(|(node, _)| opposite(*node) != *node);
                jumps.push((
                    area,
                    parted.flat_map(|&(node, value)| [(node, value), (opposite(node), -value)]).collect::<Vec<_>>(),
                ));
            });
            // A face that is cut only along the rim of a contact is tied there.
            let tie = || {
                let rim: Vec<u32> = nodes(0).filter(|&node| opposite(node) != node).collect();
                let points = || rim.iter().map(|&node| mesh.points[node as usize]);
                let length = points().flat_map(|a| points().map(move |b| distance(a, b))).fold(0.0, f64::max);
                let on_rim = |jump: &[(u32, f64)]| jump.iter().step_by(2).map(|(_, value)| value).sum::<f64>();
                let width = jumps.iter().map(|(area, jump)| area * on_rim(jump).powi(2)).sum::<f64>() / length;
                let resistance = resistances.get(&originals[*rim.first()? as usize]).filter(|_| length > 0.0)?;
                Some((films.len() - 1, unresolved_bypass(poorer(sides), *resistance, width) / width))
            };
            if let Some((film, conductance)) = cuts.get(&sides).map(|&(film, _)| (film, 1.0)).or_else(tie) {
                let gaps = geometry.sizes.of(sides[0].cell, Some(sides[0]));
                jumps.iter().for_each(|(area, jump)| films[film].push(area * conductance, gaps, jump));
            }
        }
        Ok(films)
    }
}
