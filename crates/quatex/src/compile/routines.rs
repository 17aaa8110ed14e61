//! Specialises each operator to the strings, and some of the numbers, that it is called with.
//!
//! As a result, observations can be bound before any run. Also, the points of a sweep differ only
//! in the swept value, so they can share a wait queue.

use std::collections::{BTreeSet, HashMap};

use statmc_expr::{Constants, Diagnostic, Expr, Families, Result, SourceText};
use statmc_trace::Binder;

use super::expressions::{Context, Value};
use super::selectors::Selectors;
use crate::Options;
use crate::code::{Body, Call, Code, Location, Routine, RoutineId, Wait};
use crate::syntax::{Files, Kind, Node};

/// Bounds the work of compiling, in nodes of the syntax tree and bytes of strings.
const MAX_WORK: usize = 20_000_000;

pub struct Compiler<'a> {
    pub files: &'a Files,
    pub constants: &'a Constants,
    pub options: &'a Options,
    /// `None` while the source is unknown.
    pub binder: Option<&'a mut Binder>,
    pub families: Families,
    /// True if the code has a text column or a family, and so must be compiled for each source.
    pub needs_source: bool,
    pub selectors: Selectors,
    pub code: Code,
    pub warnings: Vec<Diagnostic>,
    /// The constants that were used but have no value. `None` if such a constant is an error.
    pub missing_constants: Option<BTreeSet<String>>,
    pub known_reads: HashMap<String, usize>,
    known_routines: HashMap<(usize, String), RoutineId>,
    /// The routines whose bodies are still to be compiled, each with its operator and arguments.
    pending: Vec<(RoutineId, usize, Vec<Value>)>,
    work: usize,
}

/// The origin of a call, which decides the constant arguments that the called routine is
/// specialised to.
#[derive(Clone, Copy, PartialEq)]
pub enum Caller {
    /// A query with no sweep. Only selectors are specialised, so that similar queries share a
    /// routine.
    PlainQuery,
    /// A parametric query. All constant arguments are specialised.
    Sweep,
    /// The operator with this index. Arguments that it computes from its parameters are not
    /// specialised, because a recursion could then create routines without end.
    Operator(usize),
}

impl<'a> Compiler<'a> {
    pub fn new(
        files: &'a Files,
        constants: &'a Constants,
        options: &'a Options,
        lint: bool,
        binder: Option<&'a mut Binder>,
    ) -> Self {
        Self {
            files,
            constants,
            options,
            binder,
            families: Families::default(),
            needs_source: false,
            selectors: Selectors::of(files),
            code: Code::default(),
            warnings: Vec::new(),
            missing_constants: lint.then(BTreeSet::new),
            known_reads: HashMap::new(),
            known_routines: HashMap::new(),
            pending: Vec::new(),
            work: 0,
        }
    }

    /// Compiles the path of a query, and every routine that it needs.
    pub fn entry(
        &mut self,
        context: Context<'_>,
        path: &Node,
        caller: Caller,
    ) -> Result<RoutineId> {
        let entry = self.reserve(Location::new(context.source, &path.span));
        self.code.routines[entry].body = self.body(context, path, caller)?;
        while let Some((routine, operator, values)) = self.pending.pop() {
            let (source, definition) = &self.files.definitions[operator];
            let context = Context::new(source, &definition.parameters, &values);
            let body = self.body(context, &definition.body, Caller::Operator(operator))?;
            self.code.routines[routine].wait = Wait::of(&self.code, routine, &body);
            self.code.routines[routine].body = body;
        }
        Ok(entry)
    }

    pub fn charge_work(&mut self, work: usize, source: &SourceText, node: &Node) -> Result<()> {
        self.work += work;
        if self.work <= MAX_WORK {
            return Ok(());
        }
        Err(source
            .error(node.span.clone(), "the queries are too large once their strings are filled in")
            .help("check for a recursive operator that builds a longer string at each call"))
    }

    fn reserve(&mut self, name: Location) -> RoutineId {
        self.code.routines.push(Routine { name, body: Body::Discard(0), wait: None });
        self.code.routines.len() - 1
    }

    fn body(&mut self, context: Context<'_>, node: &Node, caller: Caller) -> Result<Body> {
        match (&node.kind, &node.children[..]) {
            (Kind::Braces, [inner]) => self.body(Context { java: true, ..context }, inner, caller),
            (Kind::If, [test, then, otherwise]) => {
                let test = self.number(context, test)?;
                let mut branch = |node| self.body(context, node, caller);
                match test.as_constant() {
                    Some(0.0) => branch(otherwise),
                    Some(truth) if !truth.is_nan() => branch(then),
                    _ => Ok(Body::If(test, Box::new(branch(then)?), Box::new(branch(otherwise)?))),
                }
            }
            (Kind::Name(name), _) if name == "discard" && context.get(name).is_none() => {
                self.code.discards.push(Location::new(context.source, &node.span));
                Ok(Body::Discard(self.code.discards.len() as u32 - 1))
            }
            (Kind::Call { name, next }, _) => {
                self.call(context, node, self.files.operators[name], *next, caller).map(Body::Call)
            }
            _ => self.number(context, node).map(Body::Value),
        }
    }

    fn call(
        &mut self,
        context: Context<'_>,
        node: &Node,
        operator: usize,
        next: bool,
        caller: Caller,
    ) -> Result<Call> {
        let mut arguments = Vec::new();
        let mut values = Vec::new();
        for (position, argument) in node.children.iter().enumerate() {
            let mut value = self.value(context, argument)?;
            let is_selector = self.selectors.contains(operator, position);
            let is_inlined = value.as_constant().is_some()
                && match (caller, argument_kind(argument)) {
                    (Caller::PlainQuery, _) => is_selector,
                    (Caller::Sweep, _) | (_, Argument::Parameter) => true,
                    (_, Argument::Literal) => is_selector || caller != Caller::Operator(operator),
                    (_, Argument::Computed) => false,
                };
            let mut pass = |number: &mut Expr| {
                let parameter = Expr::local(arguments.len());
                arguments.push(std::mem::replace(number, parameter));
            };
            match &mut value {
                // A parameter is a `double` to Java, whatever was passed.
                Value::Number(Expr::Constant(_, kind)) if is_inlined => {
                    *kind = statmc_expr::Type::Real
                }
                Value::Number(number) => pass(number),
                Value::Text(template) => {
                    template.holes.iter_mut().for_each(|hole| pass(&mut hole.1))
                }
            }
            values.push(value);
        }
        let key = (operator, format!("{values:?}"));
        self.charge_work(key.1.len() / 4, context.source, node)?;
        let routine = self.known_routines.get(&key).copied().unwrap_or_else(|| {
            let (source, definition) = &self.files.definitions[operator];
            let routine = self.reserve(Location::new(source, &definition.name.span));
            self.known_routines.insert(key, routine);
            self.pending.push((routine, operator, values));
            routine
        });
        Ok(Call { routine, arguments, next })
    }
}

enum Argument {
    /// A parameter, passed on unchanged.
    Parameter,
    /// An expression that uses no parameter.
    Literal,
    Computed,
}

fn argument_kind(argument: &Node) -> Argument {
    match &argument.kind {
        Kind::Braces => argument_kind(&argument.children[0]),
        Kind::Name(_) => Argument::Parameter,
        _ => {
            let mut kind = Argument::Literal;
            argument.visit(&mut |node| {
                if matches!(node.kind, Kind::Name(_) | Kind::Format(_)) {
                    kind = Argument::Computed;
                }
            });
            kind
        }
    }
}
