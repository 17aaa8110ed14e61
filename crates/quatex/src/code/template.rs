//! Parses and fills in format strings, such as `f"x({i:d})"`, which use Python's notation.

use statmc_expr::{EvalError, Expr, Scope};

/// A string that may have holes for numbers that are only known during a run.
#[derive(Debug, Clone, Default)]
pub struct Template {
    /// For each hole: the text before it, the number that fills it, and the number's format.
    pub holes: Vec<(String, Expr, NumberFormat)>,
    /// The text after the last hole, or the whole string if there are no holes.
    pub tail: String,
}

/// A piece of a format string as it is written.
pub enum Piece<'a> {
    Text(&'a str),
    Hole { name: &'a str, style: NumberFormat },
}

#[derive(Debug, Clone, Copy)]
pub enum NumberFormat {
    /// `{n}`: 3.0
    Plain,
    /// `{n:g}`: 3, rounded to this many significant digits.
    General(usize),
    /// `{n:.2f}`: 3.00
    Fixed(usize),
    /// `{n:.2e}`: 3.00e+00
    Scientific(usize),
}

impl Template {
    pub fn of_text(text: &str) -> Self {
        Self { holes: Vec::new(), tail: text.to_owned() }
    }

    pub fn as_text(&self) -> Option<&str> {
        self.holes.is_empty().then_some(&self.tail)
    }

    pub fn size(&self) -> usize {
        self.holes.iter().map(|(text, ..)| text.len() + 1).sum::<usize>() + self.tail.len()
    }

    pub fn push_number(&mut self, number: &Expr, style: NumberFormat) {
        match number.as_constant() {
            Some(number) => self.tail += &style.format(number),
            None => self.holes.push((std::mem::take(&mut self.tail), number.clone(), style)),
        }
    }

    pub fn append(&mut self, other: &Self) {
        for (text, number, style) in &other.holes {
            self.tail += text;
            self.push_number(number, *style);
        }
        self.tail += &other.tail;
    }

    pub fn fill(&self, scope: &mut impl Scope) -> Result<String, EvalError> {
        let mut filled = String::new();
        for (text, number, style) in &self.holes {
            filled += text;
            filled += &style.format(number.evaluate(scope)?);
        }
        Ok(filled + &self.tail)
    }
}

pub fn pieces(mut format: &str) -> Result<Vec<Piece<'_>>, String> {
    let mut pieces = Vec::new();
    while let Some(brace) = format.find(['{', '}']) {
        let (text, rest) = format.split_at(brace);
        pieces.push(Piece::Text(text));
        if rest.starts_with("{{") || rest.starts_with("}}") {
            pieces.push(Piece::Text(&rest[..1]));
            format = &rest[2..];
            continue;
        }
        let (hole, rest) = rest
            .strip_prefix('{')
            .and_then(|rest| rest.split_once('}'))
            .ok_or("this format string has an unmatched brace: double it for a literal brace")?;
        let (name, style) = hole.split_once(':').unwrap_or((hole, ""));
        let style = NumberFormat::parse(style).ok_or_else(|| {
            format!(
                "unknown format `{style}`: use `d`, or `g`, `f` or `e` with an optional `.DIGITS`"
            )
        })?;
        pieces.push(Piece::Hole { name: name.trim(), style });
        format = rest;
    }
    pieces.push(Piece::Text(format));
    Ok(pieces)
}

impl NumberFormat {
    fn parse(style: &str) -> Option<Self> {
        let (digits, letter) = match style {
            "" => return Some(Self::Plain),
            "d" => return Some(Self::Fixed(0)),
            _ => style.split_at_checked(style.len() - 1)?,
        };
        let digits = match digits {
            "" => 6,
            _ => digits.strip_prefix('.')?.parse::<u8>().ok()?.into(),
        };
        match letter {
            "g" => Some(Self::General(digits.max(1))),
            "f" => Some(Self::Fixed(digits)),
            "e" => Some(Self::Scientific(digits)),
            _ => None,
        }
    }

    fn format(self, number: f64) -> String {
        let scientific = match self {
            Self::Fixed(digits) => return format!("{number:.digits$}"),
            Self::Plain => format!("{number:e}"),
            Self::General(digits) => format!("{number:.0$e}", digits - 1),
            Self::Scientific(digits) => format!("{number:.digits$e}"),
        };
        let Some((mantissa, exponent)) = scientific.split_once('e') else { return scientific };
        let exponent: i32 = exponent.parse().unwrap_or_default();
        let with_exponent = |mantissa: &str| format!("{mantissa}e{exponent:+03}");
        let plainly = |text: &str| text.parse().unwrap_or(number).to_string();
        match self {
            Self::Plain if (-4..16).contains(&exponent) => format!("{number:?}"),
            Self::General(digits) if (-4..digits as i32).contains(&exponent) => {
                plainly(&scientific)
            }
            Self::General(_) => with_exponent(&plainly(mantissa)),
            _ => with_exponent(mantissa),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_written_as_python_writes_them() {
        for (style, number, text) in [
            ("", 3.0, "3.0"),
            ("", 0.00001, "1e-05"),
            ("", 1.5e16, "1.5e+16"),
            ("g", 3.0, "3"),
            ("g", 0.1 + 0.2, "0.3"),
            ("g", 1_000_000.0, "1e+06"),
            ("g", 1_234_567.0, "1.23457e+06"),
            (".2g", -0.0123, "-0.012"),
            (".2f", 2.0, "2.00"),
            (".1e", 250.0, "2.5e+02"),
            ("d", 1_000_000.0, "1000000"),
        ] {
            assert_eq!(NumberFormat::parse(style).unwrap().format(number), text);
        }
    }
}
