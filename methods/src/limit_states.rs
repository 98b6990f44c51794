//! A study's failure criteria, evaluated on columns of samples.

use wearout_proto::InputError;
use wearout_proto::expression::{Inequality, Stack};
use wearout_proto::study::Study;

use crate::method::Interrupted;

pub(crate) struct LimitStates {
    /// The name of each column: variables, then the model's outputs.
    pub symbols: Vec<String>,
    pub names: Vec<String>,
    pub inequalities: Vec<Inequality>,
}

impl LimitStates {
    pub(crate) fn new(study: &Study) -> Result<Self, InputError> {
        let compiled = study.limit_states().map(|state| state.map(|(name, inequality)| (name.to_owned(), inequality)));
        let (names, inequalities) = compiled.collect::<Result<_, _>>()?;
        Ok(Self { symbols: study.symbols().into_iter().map(str::to_owned).collect(), names, inequalities })
    }

    /// The margins of limit state `index`. A NaN is neither safe nor failed, so it is a fault that
    /// names the sample, as `sample` calls it by its row, and the values that it uses.
    pub(crate) fn margins<'s>(
        &self,
        index: usize,
        columns: &[Vec<f64>],
        rows: usize,
        stack: &'s mut Stack,
        sample: impl Fn(usize) -> String,
    ) -> Result<&'s [f64], Interrupted> {
        let inequality = &self.inequalities[index];
        let margins = inequality.margins(columns, rows, stack);
        // No early exit, so that the usual case vectorises.
        if !margins.iter().fold(false, |any, margin| any | margin.is_nan()) {
            return Ok(margins);
        }
        let row = margins.iter().take_while(|margin| !margin.is_nan()).count();
        let used = self.symbols.iter().enumerate().filter(|(column, _)| inequality.uses(*column));
        let values: String = used.map(|(column, name)| format!(", {name} = {:?}", columns[column][row])).collect();
        Err(Interrupted::Fault(format!(
            "failure {:?} is not a number at {}{values}; a NaN is neither safe nor failed, \
             so change the expression or truncate the variables",
            self.names[index],
            sample(row),
        )))
    }
}
