use std::path::PathBuf;

use serde_json::json;

use super::output::{Output, note, table};
use crate::Site;
use crate::domain::error::Result;
use crate::formats::operators_file::{Identity, Operators};

/// Make, list and revoke the credentials that the console and its API ask for
#[derive(clap::Args)]
#[command(after_help = "\
Only hashes are kept, in the site's web.operators_file. A running daemon follows a change at once.

Examples:
  pdsr operator add site.toml \"day shift\"
  pdsr operator add site.toml prometheus --read-only
  pdsr operator remove site.toml \"day shift\"")]
pub struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Make a credential, and print it once
    Add {
        /// The site file
        site: PathBuf,
        /// Shown beside each action taken with it
        name: String,
        /// It can look, but not act
        #[arg(long)]
        read_only: bool,
    },
    /// Revoke a credential
    Remove {
        /// The site file
        site: PathBuf,
        /// As it was added
        name: String,
    },
    /// Show who has one
    List {
        /// The site file
        site: PathBuf,
    },
}

pub fn run(Arguments { command }: Arguments, output: Output) -> Result<()> {
    let (Command::Add { site, .. } | Command::Remove { site, .. } | Command::List { site }) = &command;
    let path = Site::read(site)?.settings().web.operators_file.clone();
    let mut operators = Operators::read(&path)?;
    match command {
        Command::Add { name, read_only, .. } => {
            let credential = operators.add(&name, read_only)?;
            operators.write(&path)?;
            note(&format!("Added {name} to {}. Keep this credential; it cannot be shown again.", path.display()));
            let document = json!({"name": name, "read_only": read_only, "credential": credential});
            output.result(&document, || format!("{credential}\n"))
        }
        Command::Remove { name, .. } => {
            operators.remove(&name)?;
            operators.write(&path)?;
            output.result(&json!({"removed": name}), || format!("Removed {name} from {}.\n", path.display()))
        }
        Command::List { .. } => output.result(&json!({"operators": operators.all()}), || {
            let row = |it: Identity| [it.name, if it.read_only { "look" } else { "look and act" }.into()];
            table(["name", "may"], operators.all().into_iter().map(row))
        }),
    }
}
