//! The table of each return's residuals.

use std::io::{self, Write};

use super::processed::{Configuration, Processed};
use crate::format::crd::record::Seconds;
use crate::format::table::inert;
use crate::geodesy::time::TICKS_PER_SECOND;
use crate::slr::noise::baseline::Baseline;
use crate::slr::predict::range_model::Direction;

pub(crate) const RESIDUALS_HEADER: &str = "station,target,pass_start,configuration,mjd,second_of_day,flight_time_s,prediction_residual_ps,residual_ps,kept,\
    elevation_deg,azimuth_deg\n";
/// Rows that are closer in time share their direction. Derived: a low satellite moves by about 0.01 degrees meanwhile.
const DIRECTION_TICKS: i64 = TICKS_PER_SECOND / 100;

impl Configuration<'_> {
    pub fn baseline(&self) -> Option<Baseline> {
        Baseline::new(&self.returns, &self.prediction.as_ref()?.model)
    }
}

impl Processed<'_> {
    /// Writes a CSV table with a row for each return, as the command's `--residuals` does.
    ///
    /// # Errors
    /// If writing fails.
    pub fn write_residuals(&self, mut out: impl Write) -> io::Result<()> {
        out.write_all(RESIDUALS_HEADER.as_bytes())?;
        self.write_residual_rows(&mut out)
    }

    /// A CSV row for each return, under [`RESIDUALS_HEADER`]. A residual that is not known is empty.
    pub(crate) fn write_residual_rows(&self, out: &mut impl Write) -> io::Result<()> {
        let cell = |residual_ps: Option<f64>| {
            residual_ps.filter(|ps| ps.is_finite()).map_or(String::new(), |ps| format!("{ps:.1}"))
        };
        for configuration in &self.configurations {
            let returns = &configuration.returns;
            let names = self.name_cells(configuration)?;
            let unflattened = configuration
                .orbit()
                .and_then(|_| configuration.baseline())
                .map(|baseline| baseline.residuals_ps(returns));
            let mut direction = (i64::MIN, String::new());
            for (i, is_kept) in configuration.kept_flags().into_iter().enumerate() {
                let time = self.pass.time(returns.epochs[i]);
                let epoch = Seconds(time.ticks);
                let flight_time = Seconds(returns.flight_times[i]);
                let from_prediction = cell(unflattened.as_ref().map(|residuals| residuals[i]));
                let flattened =
                    cell(configuration.solution.as_ref().map(|solution| solution.trend.recorded.residuals_ps[i]));
                if returns.epochs[i] >= direction.0 {
                    let cells = |one: Direction| format!("{:.2},{:.2}", one.elevation_deg, one.azimuth_deg);
                    direction = (
                        returns.epochs[i] + DIRECTION_TICKS,
                        configuration.direction(returns.epochs[i]).map_or(",".into(), cells),
                    );
                }
                out.write_all(names.trim_ascii_end())?;
                writeln!(
                    out,
                    ",{},{epoch},{flight_time},{from_prediction},{flattened},{},{}",
                    time.mjd,
                    u8::from(is_kept),
                    direction.1
                )?;
            }
        }
        Ok(())
    }

    /// The cells that are the same in all of a configuration's rows, quoted as CSV needs.
    fn name_cells(&self, configuration: &Configuration) -> io::Result<Vec<u8>> {
        let pass = &*self.pass;
        let mut writer = csv::Writer::from_writer(Vec::new());
        writer.write_record([
            &pass.station.pad.to_string(),
            &*inert(&pass.target.name),
            &pass.session.start.to_string(),
            &inert(configuration.id()),
        ])?;
        writer.into_inner().map_err(|error| error.into_error())
    }
}
