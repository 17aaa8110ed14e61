//! `-pp -w mean-comparison`: Welch's test at each point of two parametric tables.

use std::path::Path;

use anyhow::{Context, Result, anyhow, bail};
use statmc_source::text_file;
use statmc_stats::{Group, Welch};

use super::figures::java;
use super::files::{STATUS, SUFFIXES, write_csv};
use super::flags::Flags;

const DEFAULT_ALPHA: f64 = 0.05;
const COLUMNS: [&str; 4] = ["_Difference", "_PValue", "_Differs", "_Power"];

struct Experiment {
    labels: Vec<String>,
    /// The point, then the columns of each label.
    rows: Vec<Vec<f64>>,
}

/// Compares the tables of `-f1` and `-f2`, and returns the path of the file that it writes.
pub fn compare(flags: &mut Flags) -> Result<String> {
    for (flag, only) in [("-w", "mean-comparison"), ("-t", "transient")] {
        if let Some(other) = flags.take(flag).filter(|value| value != only) {
            bail!("statmc cannot honour `{flag} {other}`, only `{flag} {only}`");
        }
    }
    if let Some(option) = flags.statmc_options.first() {
        bail!("`{option}` does not apply to `-pp`");
    }
    let first = Experiment::read(Path::new(&flags.require("-f1", "the first CSV file")?))?;
    let second = Experiment::read(Path::new(&flags.require("-f2", "the second CSV file")?))?;
    let output = flags.require("-fOut", "the file to write")?;
    let (alpha, gaps) =
        (flags.probability("-a")?.unwrap_or(DEFAULT_ALPHA), flags.positive_list("-ds")?);
    let count = first.labels.len();
    if second.labels.len() != count || !first.points().eq(second.points()) {
        bail!("`-f1` and `-f2` differ in their points or their number of expressions");
    }
    if gaps.len() > 1 && gaps.len() != count {
        bail!("`-ds` needs a value for each expression: it has {}, for {count}", gaps.len());
    }
    let labels =
        first.labels.iter().flat_map(|label| COLUMNS.map(|column| format!("{label}{column}")));
    let header: Vec<_> = ["x".to_owned()].into_iter().chain(labels).collect();
    let rows = first.rows.iter().zip(&second.rows).map(|(left, right)| {
        let pairs = left[1..].as_chunks().0.iter().zip(right[1..].as_chunks().0).enumerate();
        let tests = pairs.flat_map(|(index, (left, right))| {
            welch(*left, *right, alpha, gaps.get(index).or(gaps.first()).copied())
        });
        [left[0]].into_iter().chain(tests).map(java).collect()
    });
    write_csv(Path::new(&output), &header, &rows.collect::<Vec<_>>())?;
    Ok(output)
}

impl Experiment {
    fn read(path: &Path) -> Result<Self> {
        let file = text_file::read(path)?;
        let mut reader =
            csv::ReaderBuilder::new().trim(csv::Trim::All).from_reader(file.text.as_bytes());
        let cannot_read = || format!("cannot read {}", path.display());
        let header: Vec<String> =
            reader.headers().with_context(cannot_read)?.iter().map(Into::into).collect();
        if header.last().is_some_and(|last| last == STATUS) {
            let cause = anyhow!("its column `{STATUS}` says that Welch's test would not hold");
            return Err(cause.context(format!("cannot compare {}", path.display())));
        }
        let (groups, rest) = header.get(1..).unwrap_or_default().as_chunks::<4>();
        let is_group =
            |group: &[String; 4]| group.iter().zip(SUFFIXES).all(|(name, end)| name.ends_with(end));
        if groups.is_empty() || !rest.is_empty() || !groups.iter().all(is_group) {
            let wanted =
                "its header is not x, then L,L_CI/2,L_Var,L_NSamples for each expression L";
            return Err(anyhow!(wanted).context(cannot_read()));
        }
        let rows = reader.deserialize().collect::<Result<_, _>>().with_context(cannot_read)?;
        Ok(Self { labels: groups.iter().map(|group| group[0].clone()).collect(), rows })
    }

    fn points(&self) -> impl Iterator<Item = f64> {
        self.rows.iter().map(|row| row[0])
    }
}

/// Returns the values of [`COLUMNS`], with the power to detect a true difference of `gap`.
fn welch(first: [f64; 4], second: [f64; 4], alpha: f64, gap: Option<f64>) -> [f64; 4] {
    let difference = first[0] - second[0];
    let group =
        |[mean, _, variance, count]: [f64; 4]| Group { mean, variance, count: count as u64 };
    let Some(test) = Welch::new(group(first), group(second)) else {
        return [difference, f64::NAN, f64::NAN, f64::NAN];
    };
    let power = gap.map_or(f64::NAN, |gap| test.power(gap, 1.0 - alpha));
    [difference, test.p_value(), f64::from(test.p_value() < alpha), power]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn welchs_test_matches_published_tables() {
        // Student's t at 0.975 with 60 degrees of freedom is 2.0003.
        let [_, p_value, ..] = welch([2.0003, 0.0, 15.5, 31.0], [0.0, 0.0, 15.5, 31.0], 0.05, None);
        assert!((p_value - 0.05).abs() < 1e-5);
        // Cohen's table: groups of 64 detect half a standard deviation with power 0.80.
        let [_, _, differs, power] =
            welch([1.0, 0.0, 1.0, 64.0], [0.0, 0.0, 1.0, 64.0], 0.05, Some(0.5));
        assert!(differs == 1.0 && (power - 0.80).abs() < 0.005);
        assert!(welch([1.0, 0.0, 0.0, 9.0], [0.0, 0.0, 0.0, 9.0], 0.05, None)[1].is_nan());
    }
}
