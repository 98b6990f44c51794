//! The temperature of every node, for export and for pictures.

use std::io::Write;

use wearout_formats::vtu;
use wearout_model::TemperatureField;
use wearout_proto::result::Slice;

use crate::problem::Problem;
use crate::slices;

pub(crate) struct NodalField<'p> {
    pub problem: &'p Problem,
    pub temperatures: Vec<f64>,
}

impl TemperatureField for NodalField<'_> {
    fn write_vtu(&self, out: &mut dyn Write) -> std::io::Result<()> {
        vtu::write(out, &self.problem.mesh, self.problem.metres, &self.temperatures, &self.problem.cell_materials)
    }

    fn slices(&self) -> Vec<Slice> {
        slices::through_peak(&self.problem.mesh, self.problem.metres, &self.temperatures)
    }
}
