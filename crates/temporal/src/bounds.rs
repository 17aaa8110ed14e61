//! Evaluates the time and step bounds of a temporal operator.

use statmc_expr::property::{Bound, Interval};
use statmc_expr::{Result, SourceText, Type};
use statmc_prism::ast::{self, Bounded, Limit};

use crate::names::Names;
use crate::time::TimeBase;

#[derive(Debug, Clone, Copy, Default)]
pub struct Bounds {
    /// In discrete time, this counts whole steps, from a closed lower bound to a strict upper one.
    pub time: Interval,
    /// The upper bound on the number of steps, inclusive. Used only in continuous time.
    pub rows: Option<u64>,
    /// True if no point lies within the bounds.
    pub empty: bool,
}

impl Bounds {
    pub fn new(
        written: &[ast::Bounds],
        time_base: TimeBase,
        source: &SourceText,
        names: &mut Names<'_>,
    ) -> Result<Self> {
        let (mut time, mut steps) = (Interval::default(), Interval::default());
        for bounds in written {
            let ends = bounds.lower.iter().chain(&bounds.upper);
            let span = ends.map(|limit| limit.value.span.clone()).next().unwrap_or_default();
            let interval = evaluate(bounds, source, names)?;
            match bounds.on {
                Bounded::Reward(_) => {
                    return Err(source.error(span, "a bound on a reward needs a model").help(
                        "the formula must also be a single F, G or U over state formulas; \
                         otherwise, compare a column with the total, as in `F done & cost<=10`",
                    ));
                }
                _ if time_base.is_discrete() => time = intersect(time, whole_steps(interval)),
                Bounded::Time => time = intersect(time, interval),
                Bounded::Steps if whole_steps(interval).is_early(0.0) => {
                    let message = "a lower bound on steps cannot be mixed with continuous time";
                    return Err(source.error(span, message));
                }
                Bounded::Steps => steps = intersect(steps, whole_steps(interval)),
            }
        }
        time.lower = time.lower.filter(|_| time.is_early(0.0));
        let rows = steps.upper.map(|upper| (upper.value - 1.0) as u64);
        Ok(Self { time, rows, empty: is_empty(time) || is_empty(steps) })
    }
}

fn evaluate(bounds: &ast::Bounds, source: &SourceText, names: &mut Names<'_>) -> Result<Interval> {
    let mut bound = |Limit { value: text, strict }: &Limit, minimum: f64, may_be_infinite: bool| {
        let value = names.constant(Type::Real, source, text)?;
        let message = match value {
            _ if value < 0.0 => format!("a bound cannot be negative, but this one is {value}"),
            _ if value < minimum => {
                format!("the interval ends at {value}, before it starts at {minimum}")
            }
            f64::INFINITY if !may_be_infinite => "a lower bound must be finite".to_owned(),
            _ => return Ok(Bound { value, strict: *strict }),
        };
        Err(source.error(text.span.clone(), message))
    };
    let lower = bounds.lower.as_ref().map(|limit| bound(limit, 0.0, false)).transpose()?;
    let minimum = lower.map_or(0.0, |lower| lower.value);
    let upper = bounds.upper.as_ref().map(|limit| bound(limit, minimum, true)).transpose()?;
    Ok(Interval { lower, upper: upper.filter(|upper| upper.value.is_finite()) })
}

/// The interval that holds the same whole numbers, with a closed lower bound and a strict upper
/// one.
fn whole_steps(Interval { lower, upper }: Interval) -> Interval {
    let first = |value: f64, above| if above { value.floor() + 1.0 } else { value.ceil() };
    Interval {
        lower: lower.map(|it| Bound { value: first(it.value, it.strict), strict: false }),
        upper: upper.map(|it| Bound { value: first(it.value, !it.strict), strict: true }),
    }
}

fn intersect(one: Interval, other: Interval) -> Interval {
    let lower = other.lower.filter(|bound| !one.is_early(bound.value)).or(one.lower);
    let upper = other.upper.filter(|bound| !one.is_late(bound.value)).or(one.upper);
    Interval { lower, upper }
}

fn is_empty(interval: Interval) -> bool {
    let lower = interval.lower.unwrap_or(Bound { value: 0.0, strict: false });
    interval.is_late(lower.value) || interval.upper.is_some_and(|it| interval.is_early(it.value))
}
