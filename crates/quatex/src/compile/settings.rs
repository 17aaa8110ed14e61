//! Compiles the modifiers after `with`, which set a clause's precision and method.

use statmc_expr::Result;
use statmc_stats::{Method, Settings};

use super::expressions::{Context, Value};
use super::routines::Compiler;
use crate::syntax::{Name, Node};

impl Compiler<'_> {
    /// Applies the modifiers that follow `with` to `settings`.
    pub fn apply_modifiers(
        &mut self,
        context: Context<'_>,
        modifiers: &[(Name, Node)],
        settings: &mut Settings,
    ) -> Result<()> {
        for (position, (Name { text, span }, value)) in modifiers.iter().enumerate() {
            let refuse = |message| context.source.error(span.clone(), message);
            match text.as_str() {
                _ if modifiers[..position].iter().any(|(earlier, _)| earlier.text == *text) => {
                    return Err(refuse(format!("`{text}` is given twice")));
                }
                "delta" => self.set_delta(context, value, settings)?,
                "method" => match self.value(context, value)? {
                    Value::Text(name) if name.holes.is_empty() => {
                        set_method(&name.tail, settings)
                            .map_err(|why| context.error(value, why))?;
                    }
                    _ if self.lacks_constants() => {}
                    _ => return Err(context.error(value, "the name of a method must be a string")),
                },
                _ => {
                    let error = refuse(format!("unknown modifier `{text}`"));
                    return Err(error.suggest(text, ["delta", "method"]));
                }
            }
        }
        Ok(())
    }

    fn set_delta(
        &mut self,
        context: Context<'_>,
        node: &Node,
        settings: &mut Settings,
    ) -> Result<()> {
        let Some(delta) = self.known_number(context, node)? else { return Ok(()) };
        if delta <= 0.0 {
            return Err(context.error(node, format!("delta must be above 0, but it is {delta}")));
        }
        settings.epsilon = Some(if self.options.delta_is_width { delta / 2.0 } else { delta });
        settings.relative = Some(false);
        Ok(())
    }

    /// Evaluates a number that must be known before any run. Returns `None` only when linting, if a
    /// constant has no value.
    pub fn known_number(&mut self, context: Context<'_>, node: &Node) -> Result<Option<f64>> {
        match self.number(context, node)?.as_constant() {
            Some(number) if number.is_finite() => Ok(Some(number)),
            None if self.lacks_constants() => Ok(None),
            _ => {
                Err(context
                    .error(node, "this must be a finite number that is known before any run"))
            }
        }
    }

    fn lacks_constants(&self) -> bool {
        self.missing_constants.as_ref().is_some_and(|open| !open.is_empty())
    }
}

/// Sets the method by its name in umaudemc or in statmc.
fn set_method(name: &str, settings: &mut Settings) -> Result<(), String> {
    let bounds = name.strip_prefix("hoeffding(").and_then(|rest| rest.strip_suffix(')'));
    if let Some(bounds) = bounds {
        let (low, high) = bounds.split_once(',').unwrap_or(("0", bounds));
        let number = |text: &str| text.trim().parse().ok().filter(|bound: &f64| bound.is_finite());
        let range = number(low).zip(number(high)).filter(|(low, high)| low < high);
        settings.range = Some(range.ok_or("write `hoeffding(HIGH)` or `hoeffding(LOW,HIGH)`")?);
    }
    settings.method = Some(match name {
        _ if bounds.is_some() => Method::ChernoffHoeffding,
        "hoeffding" => Method::ChernoffHoeffding,
        "cr" => Method::ChowRobbins,
        "scp" | "seq-clopper-pearson" => Method::ClopperPearson,
        "chen" => Method::Adaptive,
        _ => name.parse().map_err(|error| format!("{error}"))?,
    });
    Ok(())
}
