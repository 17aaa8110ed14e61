//! A comparison as a table, with each method explained once.

use statmc_format::number::{estimate_and_interval, percent, rounded};
use statmc_format::results::title;

use super::{Comparison, Difference, Method, Verdict};
use crate::table::{align, guarantee_word, one_line};

const METHODS: [(Method, &str, &str); 4] = [
    (Method::Paired, "paired", "Student's t on the differences of the runs that both made"),
    (
        Method::WelchCorrelated,
        "welch-correlated",
        "the seeds are common, but pairs would be biased as some runs were rejected; Welch's test \
         with the covariance of the two means",
    ),
    (
        Method::Welch,
        "welch",
        "Welch's test; runs that are not stored traces are paired if both have the same --seed",
    ),
    (
        Method::Intervals,
        "intervals",
        "the two results' own intervals, with their error rates added, as no test of means applies",
    ),
];

impl Comparison {
    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).unwrap_or_default() + "\n"
    }

    pub fn to_table(&self) -> String {
        let header = [
            "result",
            "A",
            "B",
            "B - A",
            "interval",
            "confidence",
            "guarantee",
            "method",
            "power",
            "verdict",
        ];
        let rows =
            std::iter::once(header.map(Into::into).to_vec()).chain(self.results.iter().map(row));
        let mut text = align(&rows.collect::<Vec<_>>());
        text += &format!("\nA is {}, and B is {}\n", self.first, self.second);
        for (method, name, meaning) in METHODS {
            if self.results.iter().any(|result| result.method == method) {
                text += &format!("{name}: {meaning}\n");
            }
        }
        if self.results.iter().any(|result| result.power.is_some()) {
            text += "power: the chance of a clear verdict if the true difference were that large\n";
        }
        text
    }
}

fn row(result: &Difference) -> Vec<String> {
    let (difference, interval) = estimate_and_interval(result.difference, result.interval);
    let power = result.power.zip(result.power_for).map(|(power, size)| {
        format!("{:.0} % at {}", 100.0 * power, rounded(Some(size), Some((0.0, size))).0)
    });
    let verdict = match result.verdict {
        Verdict::Higher => "B is higher",
        Verdict::Lower => "B is lower",
        Verdict::Identical => "the same in every run",
        Verdict::Unclear => "no clear difference",
    };
    vec![
        one_line(&title(&result.name, &result.constants)),
        estimate_and_interval(result.first, result.own_intervals[0]).0,
        estimate_and_interval(result.second, result.own_intervals[1]).0,
        difference,
        interval,
        percent(result.confidence),
        guarantee_word(result.guarantee).into(),
        METHODS[result.method as usize].1.into(),
        power.unwrap_or("-".into()),
        verdict.into(),
    ]
}
