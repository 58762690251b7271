//! Progress on standard error: a bar on a terminal, and a line for each stage elsewhere.

use std::cell::RefCell;
use std::time::Duration;

use hub_store::{Progress, Stage};
use indicatif::{HumanBytes, ProgressBar, ProgressFinish, ProgressStyle};

#[derive(Default)]
pub(crate) struct Bar(RefCell<Option<ProgressBar>>);

impl Progress for Bar {
    fn begin(&self, stage: Stage, total: u64) {
        let counted = "{msg} {wide_bar} {pos}/{len}";
        let (message, template) = match stage {
            Stage::WaitingForMaintenance => ("Waiting for any repacking to end".into(), "{msg} {spinner}"),
            Stage::Tables => (format!("Copying {total} tables"), counted),
            Stage::Files => {
                (format!("Copying {} of files", HumanBytes(total)), "{msg} {wide_bar} {percent}%, {eta} left")
            }
            Stage::Repos => ("Checking repos".into(), counted),
        };
        self.0.take();
        let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
        let bar = ProgressBar::new(total).with_style(style).with_finish(ProgressFinish::AndClear);
        if bar.is_hidden() {
            eprintln!("{message}");
        }
        bar.set_message(message);
        bar.enable_steady_tick(Duration::from_millis(200));
        self.0.replace(Some(bar));
    }

    fn advance(&self, by: u64) {
        self.0.borrow().iter().for_each(|bar| bar.inc(by));
    }
}
