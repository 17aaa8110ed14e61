//! A comparison as a table, with each method explained once.

use statmc_format::number::{estimate_and_interval, percent, rounded};
use statmc_format::results::{Bound, title};

use super::{Comparison, Difference, Method, Verdict};
use crate::table::{align, one_line};

const METHODS: [(Method, &str, &str); 4] = [
    (Method::Paired, "paired", "Student's t on the differences between runs with the same seed"),
    (
        Method::WelchCorrelated,
        "welch-correlated",
        "Welch's test with the covariance of the two means; the seeds are the same, but pairing \
         would be biased because some runs were rejected",
    ),
    (Method::Welch, "welch", "Welch's test for independent runs"),
    (
        Method::Intervals,
        "intervals",
        "no test of means applies, so the two intervals are combined and their error rates added",
    ),
];

impl Comparison {
    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).unwrap_or_default() + "\n"
    }

    /// A clause that follows the meaning of a method.
    fn remark_on(&self, method: Method) -> &'static str {
        match method {
            Method::Welch if self.lacks_common_seed => {
                "; to pair simulated runs, give both analyses one --seed"
            }
            Method::Paired if self.results.iter().any(|result| result.has_unpaired_runs) => {
                "; B - A is of the runs that both made, so it need not be the difference of the columns"
            }
            _ => "",
        }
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
                text += &format!("{name}: {meaning}{}\n", self.remark_on(method));
            }
        }
        if self.results.iter().any(|result| result.own_bounds != [None; 2]) {
            text += ">=, <=: the value under one scheduler only bounds the optimum, and two bounds \
                     of one kind say nothing about the difference\n";
        }
        if self.results.iter().any(|result| result.power.is_some()) {
            text += "power: the probability of detecting a true difference of the size shown\n";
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
        Verdict::Unclear if result.interval.is_none() => "unknown",
        Verdict::Unclear => "no clear difference",
    };
    let marked = |bound, value: String| match bound {
        Some(Bound::Lower) => format!(">= {value}"),
        Some(Bound::Upper) => format!("<= {value}"),
        None => value,
    };
    vec![
        one_line(&title(&result.name, &result.constants)),
        marked(
            result.own_bounds[0],
            estimate_and_interval(result.first, result.own_intervals[0]).0,
        ),
        marked(
            result.own_bounds[1],
            estimate_and_interval(result.second, result.own_intervals[1]).0,
        ),
        marked(result.bound, difference),
        interval,
        percent(result.confidence),
        result.guarantee.to_string(),
        METHODS[result.method as usize].1.into(),
        power.unwrap_or("-".into()),
        verdict.into(),
    ]
}
