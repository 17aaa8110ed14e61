//! Resolves comparisons with text, names with keys, and aggregates over families.

use statmc_expr::{
    Aggregate, BinaryOp, Column, Columns, Constant, Expr, Operand, Result, Span, compare_text,
    has_star, is_text, members_of, refuse_text_column,
};
use statmc_trace::Binder;

use super::{Lookup, Names, Stage};
use crate::syntax::ast::{Name, Shape, Term};

impl Names<'_> {
    fn binder(&self) -> Option<&Binder> {
        if let Stage::Bound(binder) = &self.stage { Some(binder) } else { None }
    }

    /// The column that a term names, if it is in quotes or has keys.
    pub(super) fn keyed_column(&mut self, term: &Term) -> Result<Option<Column>> {
        let (written, is_quoted) = match &term.shape {
            Shape::Quoted(name) => (name.clone(), true),
            Shape::Name(name) if name.contains('[') => (name.clone(), false),
            Shape::Index(name, keys) if !self.is_variable(&name.text) => {
                (self.coloured(name, keys)?, false)
            }
            _ => return Ok(None),
        };
        let columns = match &mut self.stage {
            Stage::Bound(binder) => Some(&mut **binder as &mut dyn Columns),
            _ => None,
        };
        let constant = |name: &str| match self.constants.get(name) {
            Some(declared) => declared.as_constant().map(Constant::Number),
            None => self.given.get(name).cloned(),
        };
        let column = self.families.column(&written, is_quoted, columns, constant);
        column.map(Some).map_err(|error| error.at(self.source, term.span.clone()))
    }

    /// The name of an element of a family, or of one colour of a Petri net's place, such as
    /// `Wait[c0]`. Cosmos ends a list of several colours with a comma.
    fn coloured(&mut self, name: &Name, colours: &[Term]) -> Result<String> {
        let mut words = Vec::new();
        for colour in colours {
            words.push(match &colour.shape {
                Shape::Name(word) if !self.constants.contains_key(word) => word.clone(),
                _ => self.constant(colour)?.map_or("?".into(), |number| number.to_string()),
            });
        }
        let [plain, with_comma] =
            ["", ","].map(|end| format!("{}[{}{end}]", name.text, words.join(",")));
        Ok(if self.is_column(&with_comma) { with_comma } else { plain })
    }

    /// Reads a column or an observation as a number.
    pub(super) fn number_of(&mut self, column: &Column, span: &Span) -> Result<Expr> {
        if let Some(binder) = self.binder() {
            refuse_text_column(binder, &column.name)
                .map_err(|it| it.at(self.source, span.clone()))?;
        }
        self.read(column, span)
    }

    fn read(&mut self, column: &Column, span: &Span) -> Result<Expr> {
        let variable = self.observe(&column.name, column.is_optional, span)?;
        self.families.record(column, &variable);
        Ok(variable)
    }

    /// What a side of a comparison is, and the column to read if it proves to be one.
    fn operand(&mut self, term: &Term, lookup: Lookup) -> Result<(Operand, Option<Column>)> {
        let name = match &term.shape {
            Shape::Text(text) => return Ok((Operand::Text(text.clone()), None)),
            Shape::Name(name) if !name.contains('[') => name,
            _ if lookup != Lookup::Constant
                && let Some(column) = self.keyed_column(term)? =>
            {
                return Ok((Operand::Name(column.name.clone()), Some(column)));
            }
            _ => return Ok((Operand::Number, None)),
        };
        let binder = self.binder().filter(|_| lookup != Lookup::Constant);
        let is_column = lookup != Lookup::Constant && self.hides_constant(name);
        let is_declared = self.is_variable(name) || self.constants.contains_key(name);
        let is_number = matches!(name.as_str(), "TRUE" | "true" | "FALSE" | "false")
            || (self.is_variable(name) && lookup != Lookup::State)
            || (!is_column
                && (is_declared || (self.has_time && name.eq_ignore_ascii_case("time"))));
        if is_number {
            return Ok((Operand::Number, None));
        }
        let given = if self.observed.contains_key(name) { None } else { self.given.get(name) };
        let operand = Operand::named(name, given, binder);
        if is_column && given.is_some() {
            self.shadowed
                .get_or_insert_with(|| Name { text: name.clone(), span: term.span.clone() });
        }
        Ok((operand, Some(Column::plain(name))))
    }

    /// Lowers a comparison, if a side of it is text.
    pub(super) fn text_comparison(
        &mut self,
        op: BinaryOp,
        [left, right]: [&Term; 2],
        lookup: Lookup,
    ) -> Result<Option<Expr>> {
        let [on_left, on_right] =
            if lookup == Lookup::Guard { [Lookup::Path, Lookup::State] } else { [lookup; 2] };
        let (mut first, mut second) =
            (self.operand(left, on_left)?, self.operand(right, on_right)?);
        // A constant may prove to be a column too, as that of `--group-by` does. So the range that
        // is stated before the source is known must not rest on its text.
        if let (Operand::Text(_), Operand::Text(_), Stage::Unbound) =
            (&first.0, &second.0, &self.stage)
            && lookup != Lookup::Constant
            && let Some((operand, Some(column))) =
                [&mut first, &mut second].into_iter().find(|side| side.1.is_some())
        {
            *operand = Operand::Column(column.name.clone());
        }
        let binder = match &mut self.stage {
            Stage::Bound(binder) if lookup != Lookup::Constant => Some(&mut **binder),
            _ => None,
        };
        let sides = [(first.0, &left.span), (second.0, &right.span)];
        let Some(codes) = compare_text(self.source, op, sides, binder)? else { return Ok(None) };
        let mut side = |code: Option<f64>, column, term: &Term| match (code, column) {
            (Some(code), _) => Ok(Expr::real(code)),
            (None, Some(column)) if lookup != Lookup::Constant => self.read(&column, &term.span),
            (None, _) => self.expr(term, lookup),
        };
        let (left, right) = (side(codes[0], first.1, left)?, side(codes[1], second.1, right)?);
        Ok(Some(Expr::binary(op, left, right)))
    }

    /// For a term outside every path operator: its value in the last state, if it compares texts.
    /// A text is no value of a run, so `LAST(role)='leader'` is read as `LAST(role='leader')`.
    pub fn last_text_comparison(&mut self, term: &Term) -> Result<Option<Expr>> {
        let Shape::Binary(op, left, right) = &term.shape else { return Ok(None) };
        if !op.is_comparison() {
            return Ok(None);
        }
        let sides = [left, right].map(|side| match &side.shape {
            Shape::Call(name, arguments)
                if let [only] = &arguments[..]
                    && name.text.eq_ignore_ascii_case("LAST") =>
            {
                only
            }
            _ => &**side,
        });
        for (side, other) in [(sides[0], sides[1]), (sides[1], sides[0])] {
            let (operand, _) = self.operand(side, Lookup::Path)?;
            if matches!(other.shape, Shape::Call(..)) && is_text(&operand, self.binder()) {
                let error = self.error(&term.span, "this compares text with a number");
                return Err(error.help("compare inside the operator, as in MAX(role='leader')"));
            }
        }
        self.text_comparison(*op, sides, Lookup::Path)
    }

    /// Lowers a call, if it is an aggregate over a family.
    pub(super) fn aggregate(&mut self, term: &Term, lookup: Lookup) -> Result<Option<Expr>> {
        let call = as_aggregate(term).filter(|(_, argument)| has_family(argument, &|_| true));
        let Some((aggregate, argument)) = call else { return Ok(None) };
        let place = (self.source, &term.span);
        let member = |names: &mut Self| names.expr(argument, lookup);
        aggregate.expand(place, self, |names| &mut names.families, member).map(Some)
    }

    /// Fails if a term outside every path operator is an aggregate. It looks like a path operator,
    /// but would only be read in the last state.
    pub fn refuse_bare_aggregate(&self, term: &Term) -> Result<()> {
        // A column or an observation may have `[*]` in its name.
        let is_family = |name: &str| {
            self.binder().is_some_and(|it| !it.has(name) && !members_of(name, it).is_empty())
        };
        let call = as_aggregate(term).filter(|(_, argument)| has_family(argument, &is_family));
        let Some((aggregate, argument)) = call else { return Ok(()) };
        let call = format!("{aggregate}({})", self.source.excerpt(&argument.span));
        let message = format!("`{call}` combines a family in one state, and needs a path operator");
        Err(self.error(&term.span, message).help(format!("write `LAST({call})` or `MAX({call})`")))
    }
}

/// A call that is an aggregate if its one argument names a family.
fn as_aggregate(term: &Term) -> Option<(Aggregate, &Term)> {
    let Shape::Call(name, arguments) = &term.shape else { return None };
    let [argument] = &arguments[..] else { return None };
    Some((Aggregate::named(&name.text.to_ascii_lowercase())?, argument))
}

/// True if the term has a `[*]` that belongs to no aggregate inside it. A name in quotes must also
/// pass `is_family`.
fn has_family(term: &Term, is_family: &dyn Fn(&str) -> bool) -> bool {
    let has = |term| has_family(term, is_family);
    match &term.shape {
        Shape::Name(name) => has_star(name),
        Shape::Quoted(name) => has_star(name) && is_family(name),
        Shape::Number(_) | Shape::Text(_) => false,
        Shape::Call(..) if as_aggregate(term).is_some() => false,
        Shape::Call(_, terms) | Shape::Index(_, terms) => terms.iter().any(has),
        Shape::Unary(_, operand) => has(operand),
        Shape::Binary(_, left, right) => has(left) || has(right),
    }
}
