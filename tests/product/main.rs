//! The built binary, run as users run it, against a real Mosquitto that each test starts and stops.

mod api;
mod charts;
mod commands;
mod commitment;
mod compare;
mod conditions;
mod console;
mod daemon;
mod delivery;
mod dispatch;
mod endurance;
mod faults;
mod layout;
mod library;
mod mqtt;
mod newcomer;
mod operation;
mod package;
mod printing;
mod promise;
#[cfg(feature = "mpi")]
mod ranks;
mod released;
mod security;
mod supervision;
mod support;
mod tables;
mod tutorial;
mod two_stage;
