// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `manual`: the man pages, made from the help.

use std::io::Write;
use std::path::{Path, PathBuf};

use clap::ValueHint;
use clap_mangen::roff::{roman, Roff};
use clap_mangen::Man;

use crate::cli;
use crate::failure::{Failure, Result};
use crate::session::Session;

/// Write the man pages into a directory
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  regctl manual /usr/local/share/man/man1")]
pub struct Manual {
    /// The directory, which is created if it is missing
    #[arg(value_name = "DIR", value_hint = ValueHint::DirPath)]
    folder: PathBuf,
}

impl Manual {
    pub fn run(self, session: &Session) -> Result {
        let mut command = cli::command().disable_help_subcommand(true);
        command.build();
        std::fs::create_dir_all(&self.folder)
            .and_then(|()| write_pages(&command, &self.folder))
            .map_err(|error| Failure::file(&self.folder, error))?;
        session
            .out
            .done(serde_json::json!({"directory": self.folder.to_string_lossy()}))
    }
}

fn write_pages(command: &clap::Command, folder: &Path) -> std::io::Result<()> {
    let bare = command.clone().after_help(None::<&str>);
    let man = Man::new(bare).source(concat!("LCS ", env!("CARGO_PKG_VERSION")));
    let mut page = std::fs::File::create(folder.join(man.get_filename()))?;
    man.render(&mut page)?;
    let notes = command
        .get_after_help()
        .map(ToString::to_string)
        .unwrap_or_default();
    page.write_all(sections(&notes).to_roff().as_bytes())?;
    let mut visible = command
        .get_subcommands()
        .filter(|command| !command.is_hide_set());
    visible.try_for_each(|command| write_pages(command, folder))
}

/// The text after the options, such as "Examples:" and its lines, as sections that keep their layout.
fn sections(notes: &str) -> Roff {
    let mut roff = Roff::new();
    for line in notes.lines() {
        match line.strip_suffix(':').filter(|_| !line.starts_with(' ')) {
            Some(title) => roff
                .control("SH", [title.to_uppercase().as_str()])
                .control("nf", []),
            None => roff.text([roman(line.strip_prefix("  ").unwrap_or(line))]),
        };
    }
    roff
}
