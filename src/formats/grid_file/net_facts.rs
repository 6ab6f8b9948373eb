//! What a pandapower net says that is no part of its power flow, and that a site may take over.

use std::collections::BTreeSet;

use crate::domain::error::Result;
use crate::domain::settings::Storage;

#[derive(Debug, Default)]
pub struct NetFacts {
    /// The columns in which a load or a static generator has text, and which may so hold profiles.
    pub text_columns: BTreeSet<String>,
    /// The highest `min_vm_pu` among the buses.
    pub v_min_pu: Option<f64>,
    /// The lowest `max_vm_pu`.
    pub v_max_pu: Option<f64>,
    /// The names of the transformers whose taps move under load.
    pub on_load_changers: BTreeSet<String>,
}

/// A storage in the file.
#[derive(Debug)]
pub struct NetStorage {
    pub bus: usize,
    /// As the file has it running.
    pub drawn_mw: f64,
    pub drawn_mvar: f64,
    /// `storage:<index>`.
    pub name: String,
    /// As messages call it.
    pub label: String,
    /// As a site would own it, or why it cannot. That matters only to a site that asks for it.
    pub owned: Result<Storage>,
}
