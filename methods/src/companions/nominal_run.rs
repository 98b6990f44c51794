//! One run at the variables' means, which reports on a study's outputs, its lives and its reduction.

use wearout_model::FINEST_TOLERANCE;
use wearout_model::capability::NominalReport;
use wearout_proto::InputError;
use wearout_proto::result::Findings;
use wearout_proto::study::Study;

use super::lives::LifeSources;
use super::single_batch::SingleBatch;
use crate::engine::{BatchContext, Detail, Interrupted};
use crate::limit_states::Response;

pub(super) fn method(study: &Study, detail: Detail) -> Result<SingleBatch, InputError> {
    let (response, lives) = (Response::new(study)?, LifeSources::new(study));
    let compute = move |context: &BatchContext<'_>| {
        let means = response.joint.means();
        let solution = response.solve(context, &means, FINEST_TOLERANCE, "the means").map_err(Interrupted::Fault)?;
        let NominalReport { warnings, mut life, reduction, histories, parts, stress } =
            context.report_at_means(&means, &solution, detail)?;
        let evaluations = 1 + lives.spread_over_variables(&response.joint, context, &mut life)?;
        let outputs = response.named_outputs(&solution.outputs);
        Ok(Findings {
            outputs,
            warnings,
            life,
            reduction,
            histories,
            parts,
            stress,
            evaluations,
            ..Findings::default()
        })
    };
    Ok(SingleBatch { description: "the run at the variables' means", compute: Box::new(compute) })
}

/// Adds what the run found to the findings of the study's method.
pub(super) fn merge(
    Findings { outputs, warnings, life, reduction, histories, parts, stress, evaluations, .. }: Findings,
    findings: &mut Findings,
) {
    findings.warnings.splice(0..0, warnings);
    findings.evaluations += evaluations;
    findings.outputs.extend(outputs);
    findings.histories = findings.histories.take().or(histories);
    (findings.life, findings.reduction, findings.parts, findings.stress) = (life, reduction, parts, stress);
}
