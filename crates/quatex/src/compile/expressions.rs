//! Lowers the expressions that are evaluated in one state to the shared expression form.

use statmc_expr::{BinaryOp, Constant, Diagnostic, Expr, Result, SourceText, Type, UnaryOp};
use statmc_trace::Observation;

use super::routines::Compiler;
use crate::code::{Location, NumberFormat, Piece, Read, Template, numbered_observation, pieces};
use crate::syntax::{Kind, Name, Node};

#[derive(Debug, Clone)]
pub enum Value {
    Number(Expr),
    Text(Template),
}

impl Value {
    pub fn as_constant(&self) -> Option<f64> {
        match self {
            Self::Number(number) => number.as_constant(),
            Self::Text(_) => None,
        }
    }
}

/// The file that an expression is in, and the parameters in scope with their values.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub source: &'a SourceText,
    pub parameters: &'a [Name],
    pub values: &'a [Value],
    /// True inside braces, where arithmetic follows Java's rules.
    pub java: bool,
}

impl<'a> Context<'a> {
    pub fn new(source: &'a SourceText, parameters: &'a [Name], values: &'a [Value]) -> Self {
        Self { source, parameters, values, java: false }
    }

    pub fn get(&self, name: &str) -> Option<&'a Value> {
        self.parameters.iter().position(|known| known.text == name).map(|at| &self.values[at])
    }

    pub fn error(&self, node: &Node, message: impl Into<String>) -> Diagnostic {
        self.source.error(node.span.clone(), message)
    }
}

const UNARY_FUNCTIONS: [(&str, UnaryOp); 11] = [
    ("Math.abs", UnaryOp::Abs),
    ("Math.signum", UnaryOp::Sign),
    ("Math.floor", UnaryOp::Floor),
    ("Math.ceil", UnaryOp::Ceil),
    ("Math.round", UnaryOp::Round),
    ("Math.sqrt", UnaryOp::Sqrt),
    ("Math.exp", UnaryOp::Exp),
    ("Math.log", UnaryOp::Ln),
    ("Math.sin", UnaryOp::Sin),
    ("Math.cos", UnaryOp::Cos),
    ("Math.tan", UnaryOp::Tan),
];
const BINARY_FUNCTIONS: [(&str, BinaryOp); 3] =
    [("Math.min", BinaryOp::Min), ("Math.max", BinaryOp::Max), ("Math.pow", BinaryOp::Power)];

impl Compiler<'_> {
    pub fn number(&mut self, context: Context<'_>, node: &Node) -> Result<Expr> {
        match self.value(context, node)? {
            Value::Number(number) => Ok(number),
            Value::Text(_) => Err(context
                .error(node, "this is a string, where a number is needed")
                .help("`s.rval(...)` reads the observation that a string names")),
        }
    }

    pub fn value(&mut self, context: Context<'_>, node: &Node) -> Result<Value> {
        self.charge_work(1, context.source, node)?;
        let number = match (&node.kind, &node.children[..]) {
            (Kind::Text(text), _) => return Ok(Value::Text(Template::of_text(text))),
            (Kind::Format(format), _) => return self.format(context, node, format),
            (Kind::Name(name), _) => return name_value(context, node, name),
            (Kind::Constant(name), _) => return self.constant(context, node, name),
            (Kind::Braces, [inner]) => return self.value(Context { java: true, ..context }, inner),
            (Kind::If, [test, then, otherwise]) => {
                return self.conditional(context, test, then, otherwise);
            }
            (&Kind::Number { value, whole }, _) if value.is_finite() => {
                Expr::Constant(value, if whole { Type::Int } else { Type::Real })
            }
            (Kind::Number { .. }, _) => return Err(context.error(node, "this number is too large")),
            (&Kind::Unary(op), [operand]) => Expr::unary(op, self.number(context, operand)?),
            (&Kind::Binary(op), _) => self.binary(context, node, op)?,
            (&Kind::Aggregate(aggregate), _) => self.aggregate(context, aggregate, node)?,
            (Kind::Method { object, name }, [which]) if object == "s" && name == "rval" => {
                return self.observed(context, node, which);
            }
            (Kind::Method { object, name }, _) => {
                self.method(context, node, &format!("{object}.{name}"))?
            }
            _ => return Err(context.error(node, "expected a number")),
        };
        Ok(Value::Number(number))
    }

    fn conditional(
        &mut self,
        context: Context<'_>,
        test: &Node,
        then: &Node,
        otherwise: &Node,
    ) -> Result<Value> {
        let test = self.number(context, test)?;
        match test.as_constant() {
            Some(0.0) => self.value(context, otherwise),
            Some(truth) if !truth.is_nan() => self.value(context, then),
            _ => {
                let (then, otherwise) =
                    (self.number(context, then)?, self.number(context, otherwise)?);
                Ok(Value::Number(Expr::If(Box::new(test), Box::new(then), Box::new(otherwise))))
            }
        }
    }

    fn binary(&mut self, context: Context<'_>, node: &Node, op: BinaryOp) -> Result<Expr> {
        match self.operands(context, op, [&node.children[0], &node.children[1]])? {
            (Value::Number(left), Value::Number(right)) => {
                Ok(self.arithmetic(context, node, op, [left, right]))
            }
            (Value::Text(left), Value::Text(right))
                if matches!(op, BinaryOp::Equal | BinaryOp::NotEqual)
                    && left.as_text().and(right.as_text()).is_some() =>
            {
                Ok(Expr::truth((left.tail == right.tail) == (op == BinaryOp::Equal)))
            }
            // A constant that `lint` has no value for may be a string, or name a column of text.
            (Value::Number(unknown), _) | (_, Value::Number(unknown))
                if self.missing_constants.as_ref().is_some_and(|names| !names.is_empty()) =>
            {
                Ok(Expr::binary(op, unknown, Expr::real(0.0)))
            }
            _ => Err(context
                .error(node, "a string can only be tested for equality with another")
                .help("or with an `s.rval` of a column of text, if both are known before any run")),
        }
    }

    fn arithmetic(
        &mut self,
        context: Context<'_>,
        node: &Node,
        op: BinaryOp,
        [left, right]: [Expr; 2],
    ) -> Expr {
        let is_int = |operand: &Expr| operand.value_type() == Type::Int;
        match op {
            BinaryOp::Remainder if !(context.java || self.options.java_remainder) => {
                Expr::binary(BinaryOp::FlooredModulo, left, right)
            }
            BinaryOp::Divide if context.java && is_int(&left) && is_int(&right) => {
                let quotient = Expr::binary(op, left, right);
                let warning = context
                    .error(node, "between braces, this divides integers as Java does: 1/2 is 0")
                    .help("write one of them with a point, as in `1.0/2`, to keep the fraction");
                let is_lossy =
                    quotient.as_constant().is_none_or(|quotient| quotient.fract() != 0.0);
                if is_lossy && !self.warnings.contains(&warning) {
                    self.warnings.push(warning);
                }
                Expr::unary(UnaryOp::Truncate, quotient)
            }
            _ => Expr::binary(op, left, right),
        }
    }

    fn method(&mut self, context: Context<'_>, node: &Node, name: &str) -> Result<Expr> {
        let unary = UNARY_FUNCTIONS.iter().find(|(known, _)| *known == name);
        let binary = BINARY_FUNCTIONS.iter().find(|(known, _)| *known == name);
        let function = match (name, &node.children[..], unary, binary) {
            ("s.sat", [which], ..) => return self.proposition(context, node, which),
            ("s.getTime", [], ..) => {
                return Ok(self.read(context, node, Read::Fixed(Observation::Name("time".into()))));
            }
            (_, [operand], Some(&(_, op)), _) => Expr::unary(op, self.number(context, operand)?),
            (_, [left, right], _, Some(&(_, op))) => {
                Expr::binary(op, self.number(context, left)?, self.number(context, right)?)
            }
            _ => return Err(unknown_method(context, node, name)),
        };
        // Java gives these as a `double`, and so does not truncate a quotient of them.
        let is_double = matches!(name, "Math.floor" | "Math.ceil" | "Math.signum" | "Math.pow");
        Ok(if is_double {
            Expr::binary(BinaryOp::Multiply, function, Expr::real(1.0))
        } else {
            function
        })
    }

    pub(super) fn observation(&mut self, context: Context<'_>, which: &Node) -> Result<Read> {
        Ok(match self.value(context, which)? {
            Value::Text(name) if name.holes.is_empty() => Read::Fixed(Observation::Name(name.tail)),
            Value::Text(name) => Read::Named(name),
            Value::Number(Expr::Constant(number, _)) => {
                Read::Fixed(numbered_observation(number).map_err(|why| context.error(which, why))?)
            }
            Value::Number(number) => Read::Numbered(number),
        })
    }

    /// Lowers `s.sat`. For example, `s.sat(3)` is true if the observation `sat(3)` is not 0.
    fn proposition(&mut self, context: Context<'_>, node: &Node, which: &Node) -> Result<Expr> {
        let mut name = Template::of_text("sat(");
        match self.observation(context, which)? {
            Read::Fixed(Observation::Number(number)) => name.tail += &number.to_string(),
            Read::Numbered(number @ Expr::Variable(statmc_expr::Slot::Local(_), _)) => {
                name.push_number(&number, NumberFormat::General(17));
            }
            _ => return Err(context.error(which, "`s.sat` takes a whole number or a parameter")),
        }
        name.tail.push(')');
        let read = match name.as_text() {
            Some(name) => Read::Fixed(Observation::Name(name.to_owned())),
            None => Read::Named(name),
        };
        Ok(Expr::binary(BinaryOp::NotEqual, self.read(context, node, read), Expr::real(0.0)))
    }

    pub(super) fn read(&mut self, context: Context<'_>, node: &Node, read: Read) -> Expr {
        let reads = &mut self.code.reads;
        Expr::observed(*self.known_reads.entry(format!("{read:?}")).or_insert_with(|| {
            reads.push((read, Location::new(context.source, &node.span)));
            reads.len() - 1
        }))
    }

    fn constant(&mut self, context: Context<'_>, node: &Node, name: &str) -> Result<Value> {
        match (self.constants.get(name), &mut self.missing_constants) {
            (Some(Constant::Text(text)), _) => Ok(Value::Text(Template::of_text(text))),
            (Some(&Constant::Bool(truth)), _) => Ok(Value::Number(Expr::truth(truth))),
            (Some(&Constant::Number(number)), _) => Ok(Value::Number(Expr::real(number))),
            (None, Some(open)) => {
                open.insert(name.to_owned());
                // Treat the constant as an observation, so that it can have any value.
                let unknown = Read::Named(Template::default());
                Ok(Value::Number(self.read(context, node, unknown)))
            }
            (None, None) => Err(context
                .error(node, format!("the constant `{name}` has no value"))
                .help(format!("give it with `--const {name}=VALUE`"))),
        }
    }

    fn format(&mut self, context: Context<'_>, node: &Node, format: &str) -> Result<Value> {
        let mut template = Template::default();
        for piece in pieces(format).map_err(|why| context.error(node, why))? {
            match piece {
                Piece::Text(text) => template.tail += text,
                Piece::Hole { name, style } => {
                    let value = match name.strip_prefix('$') {
                        Some(constant) => self.constant(context, node, constant)?,
                        None => name_value(context, node, name)?,
                    };
                    match value {
                        Value::Number(number) => template.push_number(&number, style),
                        Value::Text(text) => {
                            self.charge_work(text.size(), context.source, node)?;
                            template.append(&text);
                        }
                    }
                }
            }
        }
        Ok(Value::Text(template))
    }
}

fn name_value(context: Context<'_>, node: &Node, name: &str) -> Result<Value> {
    match (context.get(name), name) {
        (Some(value), _) => Ok(value.clone()),
        (None, "true" | "false") => Ok(Value::Number(Expr::truth(name == "true"))),
        (None, _) => Err(context
            .error(node, format!("`{name}` is not a parameter"))
            .suggest(name, context.parameters.iter().map(|known| known.text.as_str()))),
    }
}

fn unknown_method(context: Context<'_>, node: &Node, name: &str) -> Diagnostic {
    let mut known = vec!["s.rval", "s.sat", "s.getTime"];
    known.extend(UNARY_FUNCTIONS.map(|(name, _)| name));
    known.extend(BINARY_FUNCTIONS.map(|(name, _)| name));
    if known.contains(&name) {
        return context.error(node, format!("`{name}` has the wrong number of arguments"));
    }
    context.error(node, format!("unknown function `{name}`")).suggest(name, known)
}
