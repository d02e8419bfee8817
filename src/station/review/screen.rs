//! The pass on the screen, which is kept so that an edit or a zoom need not read it again.

use serde::{Deserialize, Serialize};

use super::cloud::{Cloud, Events, Window};
use super::draft::Draft;
use super::queue::{Loaded, Queue, refusal};
use super::view::View;
use crate::error::Result;
use crate::slr::noise::baseline::Baseline;
use crate::slr::predict::Prediction;
use crate::slr::{Edits, Options, input, tables};
use crate::station::drift;

#[derive(Deserialize)]
pub(super) struct Asked {
    id: i64,
    /// Its place among the pass's.
    configuration: usize,
    /// `None` for the edits that are stored.
    draft: Option<Draft>,
    /// Whether the page has this pass open already.
    #[serde(default)]
    is_open: bool,
}

#[derive(Deserialize)]
pub(super) struct AskedCloud {
    /// Of the view that the events are for.
    seal: String,
    window: Window,
}

#[derive(Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Shown {
    Pass(Box<View>),
    WithoutInput { has_report: bool },
}

#[derive(Default)]
pub(super) struct Screen(Option<Open>);

struct Open {
    loaded: Loaded,
    configuration: usize,
    plotted: Option<(Baseline, Events)>,
    seal: String,
}

/// The events as they are before any edit, so that the plot stays put while the operator works.
fn unedited(Loaded { pass, options, settings, .. }: &Loaded, configuration: usize) -> Option<(Baseline, Events)> {
    let options = Options { edits: Edits::default(), ..options.clone() };
    let pass = &pass.with_leap_second(&settings.orbits, &options);
    let id = *input::configuration_ids(pass).ok()?.get(configuration)?;
    let input = Some(input::prepare(pass, id, &options)).filter(|input| input.failure.is_none())?;
    let site = tables::site(pass.station.pad, pass.start_mjd(), &options);
    let prediction = Prediction::new(&settings.orbits, pass, site, &input.returns, input.wavelength_nm?);
    let baseline = Baseline::new(&input.returns, &prediction.model)?;
    let events = Events::new(&input.returns, &baseline);
    Some((baseline, events))
}

impl Screen {
    pub fn view(&mut self, queue: &Queue, Asked { id, configuration, mut draft, is_open }: Asked) -> Result<Shown> {
        queue.verify(id)?;
        let (loaded, plotted) = match self.0.take().filter(|open| is_open && open.loaded.id == id) {
            Some(open) => (Some(open.loaded), open.plotted.filter(|_| open.configuration == configuration)),
            None => (queue.load(id)?, None),
        };
        let Some(loaded) = loaded else { return Ok(Shown::WithoutInput { has_report: queue.report(id)?.is_some() }) };
        let mut plotted = plotted.or_else(|| unedited(&loaded, configuration));
        let name = input::configuration_ids(&loaded.pass).ok().and_then(|ids| ids.get(configuration).copied());
        if let (Some(draft), Some(name), Some((baseline, _))) = (&mut draft, name, &plotted) {
            draft.take_clicks(name, baseline);
        }
        let edits = Draft::edits(draft.as_ref(), &loaded);
        let examined = queue.examine(&loaded, &edits)?;
        let seal =
            examined.seals().get(configuration).cloned().ok_or_else(|| refusal("it has no such configuration"))?;
        if let Some(((_, events), own)) = plotted.as_mut().zip(examined.processed.configurations.get(configuration)) {
            events.update(own);
        }
        let drifts = drift::pasts(&queue.ledger, &loaded.arrival, &examined.readings, &examined.processed.warnings)?;
        let view = View::new(&examined, configuration, &seal, plotted.as_ref(), drifts);
        drop(examined);
        self.0 = Some(Open { loaded, configuration, plotted, seal });
        Ok(Shown::Pass(Box::new(view)))
    }

    pub fn cloud(&self, asked: &AskedCloud) -> Result<Cloud> {
        let plotted = self.0.as_ref().filter(|open| open.seal == asked.seal).and_then(|open| open.plotted.as_ref());
        let cloud = plotted.map(|(_, events)| events.cloud(&asked.window));
        cloud.ok_or_else(|| refusal("another window has opened a pass since; open it again"))
    }
}
