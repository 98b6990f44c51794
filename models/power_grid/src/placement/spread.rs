//! Chooses sites with a given density, by recursive bisection.

use crate::grid::Grid;

/// `count` of the nodes in `sites`, each standing for an equal share of their positive `weights`.
pub(super) fn choose(grid: &Grid, sites: &[usize], count: usize, weights: &[f64]) -> Vec<usize> {
    let mut sites: Vec<Site> =
        sites.iter().map(|&node| Site { position: grid.position(node), weight: weights[node] }).collect();
    let mut chosen = Vec::new();
    bisect(&mut sites, count, &mut chosen);
    chosen.into_iter().map(|position| grid.node(position)).collect()
}

struct Site {
    position: [usize; 2],
    weight: f64,
}

/// `count` is from 1 to the number of sites.
fn bisect(sites: &mut [Site], count: usize, chosen: &mut Vec<[usize; 2]>) {
    let total: f64 = sites.iter().map(|site| site.weight).sum();
    let offsets = [0, 1].map(|axis| {
        let centre = sites.iter().map(|site| site.weight * site.position[axis] as f64).sum::<f64>() / total;
        move |site: &Site| (site.position[axis] as f64 - centre) * (site.position[axis] as f64 - centre)
    });
    if count == 1 {
        let distance = |site: &&Site| offsets[0](site) + offsets[1](site);
        return chosen
            .extend(sites.iter().min_by(|a, b| distance(a).total_cmp(&distance(b))).map(|site| site.position));
    }
    let [across, up] = offsets.map(|offset| sites.iter().map(|site| site.weight * offset(site)).sum::<f64>());
    let axis = usize::from(up > across);
    sites.sort_unstable_by_key(|site| [site.position[axis], site.position[1 - axis]]);

    let (first, mut passed) = (count / 2, 0.0);
    let wanted = total * first as f64 / count as f64;
    let cut = sites.iter().take_while(|site| {
        passed += site.weight;
        passed - site.weight / 2.0 < wanted
    });
    let cut = cut.count().clamp(first, sites.len() - (count - first));
    let (before, after) = sites.split_at_mut(cut);
    bisect(before, first, chosen);
    bisect(after, count - first, chosen);
}
