//! `fit`, which runs on this machine.

use wearout_proto::Limits;

use crate::arguments::Fit;
use crate::exit::{Exit, Failure};
use crate::output;
use crate::study_file::{self, StudyFile};

pub(super) fn fit(arguments: &Fit) -> Result<Exit, Failure> {
    let (study, tests) = (StudyFile::read(&arguments.study, Limits::WIDEST)?, study_file::content(&arguments.tests)?);
    study.check()?;
    let file = arguments.tests.display().to_string();
    let fit = wearout_life::fit(study.job.study(), arguments.life.as_deref(), &arguments.free, &file, &tests)
        .map_err(Failure::invalid)?;
    output::print(arguments.format, &fit, || output::fit(&fit))?;
    Ok(if fit.converged { Exit::Done } else { Exit::StoppedShort })
}
