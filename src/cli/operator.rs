//! `pdsr operator`: edits the file of those who may use the console.

use std::path::PathBuf;

use serde::Serialize;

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

#[derive(Serialize)]
#[serde(untagged)]
enum Document<'a> {
    Added { credential: &'a str, name: &'a str, read_only: bool },
    Removed { removed: &'a str },
    Listed { operators: &'a [Identity] },
}

pub fn run(Arguments { command }: Arguments, output: Output) -> Result<()> {
    let (Command::Add { site, .. } | Command::Remove { site, .. } | Command::List { site }) = &command;
    let path = Site::read(site)?.service().web.operators_file.clone();
    let mut operators = Operators::read(&path)?;
    match command {
        Command::Add { name, read_only, .. } => {
            let credential = operators.add(&name, read_only)?;
            operators.write(&path)?;
            note(&format!("Added {name} to {}. Keep this credential; it cannot be shown again.", path.display()));
            let document = Document::Added { credential: &credential, name: &name, read_only };
            output.result(&document, || format!("{credential}\n"))
        }
        Command::Remove { name, .. } => {
            operators.remove(&name)?;
            operators.write(&path)?;
            output
                .result(&Document::Removed { removed: &name }, || format!("Removed {name} from {}.\n", path.display()))
        }
        Command::List { .. } => {
            let operators = operators.all();
            output.result(&Document::Listed { operators: &operators }, || {
                table(["name", "may"], operators.iter().map(row))
            })
        }
    }
}

fn row(operator: &Identity) -> [String; 2] {
    [operator.name.clone(), if operator.read_only { "look" } else { "look and act" }.into()]
}
