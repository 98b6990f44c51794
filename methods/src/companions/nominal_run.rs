//! One run at the variables' means, which reports on a study's lives and its reduction.

use wearout_model::FINEST_TOLERANCE;
use wearout_model::capability::NominalReport;
use wearout_proto::InputError;
use wearout_proto::result::Findings;
use wearout_proto::study::Study;

use super::single_batch::SingleBatch;
use crate::engine::{BatchContext, Interrupted};
use crate::limit_states::Response;
use crate::statistics::life_quantiles;

pub(super) fn method(study: &Study) -> Result<SingleBatch, InputError> {
    let response = Response::new(study)?;
    let compute = move |context: &BatchContext<'_>| {
        let means = response.joint.means();
        let solution = response.solve(context, &means, FINEST_TOLERANCE, "the means").map_err(Interrupted::Fault)?;
        let NominalReport { warnings, life, reduction } = context.report_at_means(&means, &solution)?;
        Ok(Findings { warnings, life, reduction, evaluations: 1, ..Findings::default() })
    };
    Ok(SingleBatch { description: "the run at the variables' means", compute: Box::new(compute) })
}

/// Adds what the run found to the findings of the study's method.
pub(super) fn merge(Findings { warnings, mut life, reduction, evaluations, .. }: Findings, findings: &mut Findings) {
    for (name, report) in &mut life {
        report.quantiles = findings.distributions.get(name).map(life_quantiles).unwrap_or_default();
    }
    findings.warnings.splice(0..0, warnings);
    findings.evaluations += evaluations;
    (findings.life, findings.reduction) = (life, reduction);
}
