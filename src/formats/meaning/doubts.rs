//! Refuses a table whose headings leave a doubt that would change the result.

use super::declared::of_series;
use super::labels::WEIGHTS;
use super::{Binding, Interpreted};
use crate::domain::error::{Result, bad_input};
use crate::domain::text::{likely_meant, quoted};
use crate::formats::cells::Origin;

const GREATEST_LIKELY_SHARE: f64 = 2.0;

impl Interpreted<'_> {
    /// It is apart from [`Self::of`], by which a sheet is chosen.
    pub fn check(&self) -> Result<()> {
        self.check_weights()?;
        self.check_percentages()?;
        if self.request.is_for_scenarios && self.labels.weight.is_some() && self.labels.member.is_none() {
            return Err(bad_input!(
                "{}: with a column for each scenario, give the weights as a row called \"weight\"",
                self.table.header_place()
            ));
        }
        Ok(())
    }

    /// Passing over a column of weights would change the result without a word.
    fn check_weights(&self) -> Result<()> {
        let has_weights = |name: &&String| WEIGHTS.is_in(name) || likely_meant(name, WEIGHTS.0.split(' ')).is_some();
        let may_be_weighted = self.request.is_for_scenarios || self.labels.member.is_some();
        match self.unused.iter().find(has_weights).filter(|_| may_be_weighted && self.labels.weight.is_none()) {
            Some(name) => Err(bad_input!(
                "{}: if column {} holds weights, call it \"weight\"; if not, remove it",
                self.table.header_place(),
                quoted(name)
            )),
            None => Ok(()),
        }
    }

    /// A workbook holds a cell that shows 50 % as 0.5, and an `.ods` does not tell which cells those are.
    fn check_percentages(&self) -> Result<()> {
        let is_in_percent = |binding: &&Binding| {
            let is_declared =
                of_series(&self.request.declared.units, self.series_of(binding), binding.name_rank).is_some();
            !is_declared && binding.scale.unit.as_ref().is_some_and(|unit| unit.text == "%")
        };
        let in_percent: Vec<&Binding> = self.bindings.iter().filter(is_in_percent).collect();
        let Some(first) = in_percent.first().filter(|_| self.table.origin() == Origin::Workbook) else { return Ok(()) };
        let mut greatest: f64 = 0.0;
        self.table.for_each_row(|row| {
            let values = in_percent.iter().filter_map(|binding| self.notation.read(row.cell(binding.column)).ok());
            greatest = values.fold(greatest, f64::max);
            Ok(())
        })?;
        if greatest == 0.0 || greatest > GREATEST_LIKELY_SHARE {
            return Ok(());
        }
        Err(bad_input!(
            "column {} has {greatest} at most, which could be {greatest} % or, in a cell that is formatted so, {} %; \
             for the second, put [pu] in its heading{}",
            quoted(&first.heading),
            (1e8 * greatest).round() / 1e6,
            self.request.declared.or_give(&format!("--unit {}=pu or =%", self.series_of(first).name))
        ))
    }
}
