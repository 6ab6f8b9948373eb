//! `pdsr manual`: the man pages and shell completions that the package ships.

use clap::CommandFactory;
use clap_complete::Shell;

use super::output;
use crate::domain::error::{Result, failed};
use crate::formats::files::write_atomically;

/// Write the man pages and shell completions, for packaging
#[derive(clap::Args)]
pub struct Arguments {
    /// The folder to write into
    dir: std::path::PathBuf,
}

pub fn run(Arguments { dir }: Arguments) -> Result<()> {
    let mut command = super::Arguments::command();
    for shell in [Shell::Bash, Shell::Fish, Shell::Zsh] {
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut command, "pdsr", &mut script);
        write_atomically(&dir.join(format!("pdsr.{shell}")), &script)?;
    }
    clap_mangen::generate_to(super::Arguments::command(), &dir)
        .map_err(|error| failed!("cannot write the man pages: {error}"))?;
    output::note(&format!("Wrote the man pages and completions into {}", dir.display()));
    Ok(())
}
