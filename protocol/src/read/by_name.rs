//! Decodes a row whose cells are found by their names: JSON, logfmt, and rows whose values hold
//! until a later row gives them again.

use std::collections::{HashMap, HashSet};

use statmc_trace::{ActionId, Binder, NameKind};

use super::bad_rows::wrong_width;
use super::cells::Cells;
use super::entity::name_member;
use super::layout::{Layout, Role, Syntax};
use super::row::Row;
use super::{BadLine, json_row};

/// What a name in a row stands for.
#[derive(Debug, Clone, Copy)]
struct Target {
    role: Role,
    /// The index among the columns that the [`statmc_trace::NameWatch`] looks for.
    watched: Option<usize>,
    /// False if a query names the column, but the layout lacks it.
    is_in_layout: bool,
}

/// A variable that lies in an element of an array.
#[derive(Debug, Clone)]
struct Element {
    index: usize,
    variable: usize,
    /// What follows the element in the variable's name, such as `.load` or the key of a node.
    rest: String,
}

fn elements_of(binder: &Binder) -> HashMap<String, Vec<Element>> {
    let mut elements = HashMap::<String, Vec<Element>>::new();
    let names = binder.schema().names().enumerate();
    for (variable, name) in names.filter(|&(id, _)| binder.is_used(id)) {
        for (start, _) in name.match_indices('[') {
            if let Some((index, rest)) = name[start + 1..].split_once(']')
                && let Ok(index) = index.parse()
            {
                let element = Element { index, variable, rest: rest.to_owned() };
                elements.entry(name[..start].to_owned()).or_default().push(element);
            }
        }
    }
    elements
}

#[derive(Debug, Clone, Default)]
pub struct ByName {
    targets: HashMap<String, Target>,
    /// The variables that are read, all of which a new run empties.
    used: Vec<usize>,
    /// The variables that the last row gave.
    touched: Vec<usize>,
    /// Those of them that belong to that row's node, and so do not hold.
    transient: Vec<usize>,
    /// For each array of JSON whose elements hold, the variables in those elements.
    elements: HashMap<String, Vec<Element>>,
    entity: String,
    member: String,
    /// The nodes that have spoken while `is_initial`.
    introduced: HashSet<String>,
    /// True while each row of the run has been of a new node.
    pub is_initial: bool,
    /// How the names start that must be in the layout, because a query reads all columns like them.
    needed_starts: Vec<String>,
    /// True once a row of this run has had such a name, and the layout lacks it.
    pub is_outgrown: bool,
}

impl ByName {
    /// `role_of` gives the role of each variable of the binder.
    pub fn new(
        layout: &Layout,
        binder: &Binder,
        watched: &[String],
        role_of: impl Fn(usize) -> Role,
    ) -> Self {
        let watched: HashMap<&str, usize> = watched.iter().map(String::as_str).zip(0..).collect();
        let target = |name: &str, role, is_in_layout| {
            (name.to_owned(), Target { role, watched: watched.get(name).copied(), is_in_layout })
        };
        let known = layout.schema.variables.len();
        let variables = binder.schema().names().enumerate();
        let mut targets: HashMap<_, _> =
            variables.map(|(id, name)| target(name, role_of(id), id < known)).collect();
        let others = layout.names.iter().zip(&layout.roles);
        let others = others.filter(|(_, role)| !matches!(role, Role::Variable(_)));
        targets.extend(others.map(|(name, &role)| target(name, role, true)));
        if binder.schema().has_actions && !layout.schema.has_actions {
            targets.extend([target("action", Role::Action, true)]);
        }
        // A key `time` that the first row lacks never becomes a column.
        targets.entry("time".into()).or_insert(target("time", Role::Ignored, true).1);
        targets.extend([target("", Role::Ignored, true)]);
        let needs_all = binder.wants_later_columns()
            || binder.wants_everything() && layout.entity_column.is_some();
        let families = binder.bound_families().map(|family| format!("{family}["));
        let holds_arrays = layout.syntax == Syntax::Json && layout.schema.rows.hold;
        Self {
            targets,
            elements: if holds_arrays { elements_of(binder) } else { HashMap::new() },
            used: (0..binder.schema().variables.len()).filter(|&id| binder.is_used(id)).collect(),
            needed_starts: match layout.schema.rows.is_open {
                true if needs_all => vec![String::new()],
                true => families.collect(),
                false => Vec::new(),
            },
            ..Self::default()
        }
    }
}

impl Row {
    pub(super) fn forget_held_values(&mut self) {
        self.empty_variables(|by_name| &mut by_name.used);
        let by_name = &mut self.by_name;
        by_name.introduced.clear();
        (by_name.is_initial, by_name.is_outgrown) = (true, false);
    }

    fn empty_variables(&mut self, list: fn(&mut ByName) -> &mut Vec<usize>) {
        for &variable in list(&mut self.by_name).iter() {
            self.values[variable] = f64::NAN;
            self.texts.iter_mut().for_each(|texts| texts[variable].clear());
        }
    }

    pub fn read_by_name(&mut self, line: &[u8], layout: &Layout) -> Result<(), BadLine> {
        self.begin_row(line, layout)?;
        self.is_table = !layout.has_keys(line);
        let mut has_time = false;
        let mut read = |key: &str, cell: &[u8]| {
            let role = self.look_up(key);
            match role {
                Some(Role::Time) if self.holds && cell.is_empty() => {}
                Some(role) => {
                    has_time |= role == Role::Time;
                    self.read_named_cell(role, cell, key, layout)?;
                }
                None => {}
            }
            if self.by_name.entity.is_empty() || layout.identifies_row(key, role) {
                return Ok(());
            }
            if let Some(Role::Variable(variable) | Role::Text(variable)) = role {
                self.by_name.transient.push(variable);
            }
            if cell.is_empty() { Ok(()) } else { self.read_member(key, cell, layout) }
        };
        if layout.has_keys(line) {
            layout.for_each_cell(line, |key, cell| read(key, cell.text))?;
        } else {
            let mut cells = Cells::new(line, layout.separator);
            for key in layout.names() {
                read(key, cells.next().ok_or_else(|| wrong_width(line, layout))??)?;
            }
            if cells.has_more() {
                return Err(wrong_width(line, layout));
            }
        }
        if !self.by_name.elements.is_empty() && layout.has_keys(line) {
            self.empty_removed_elements(line, layout)?;
        }
        if !has_time {
            self.time = f64::NAN;
        }
        let is_empty = |&variable: &usize| self.values[variable].is_nan();
        self.has_missing = self.holds || self.by_name.used.iter().any(is_empty);
        self.is_table = true;
        Ok(())
    }

    /// An array is given as a whole, so the elements beyond its end do not hold.
    fn empty_removed_elements(&mut self, line: &[u8], layout: &Layout) -> Result<(), BadLine> {
        let ByName { elements, entity, .. } = &self.by_name;
        let node = format!("[{entity}]");
        let is_of_this_row = |rest: &str| match layout.entity_column {
            None => true,
            Some(_) if entity.is_empty() => !rest.ends_with(']'),
            Some(_) => rest.ends_with(&node),
        };
        json_row::for_each_array(line, |array, length| {
            for Element { index, variable, rest } in elements.get(array).into_iter().flatten() {
                if *index >= length && is_of_this_row(rest) {
                    self.values[*variable] = f64::NAN;
                    self.texts.iter_mut().for_each(|texts| texts[*variable].clear());
                }
            }
        })
    }

    fn begin_row(&mut self, line: &[u8], layout: &Layout) -> Result<(), BadLine> {
        self.action = ActionId::NONE;
        if !self.holds {
            self.empty_variables(|by_name| &mut by_name.used);
            return Ok(());
        }
        self.empty_variables(|by_name| &mut by_name.transient);
        let ByName { transient, touched, entity, introduced, is_initial, .. } = &mut self.by_name;
        transient.clear();
        touched.drain(..).for_each(|variable| self.given[variable] = false);
        layout.read_entity(line, entity)?;
        *is_initial = *is_initial && introduced.insert(entity.clone());
        Ok(())
    }

    /// The role of a name, which is noted as seen.
    fn look_up(&mut self, name: &str) -> Option<Role> {
        let by_name = &mut self.by_name;
        let target = by_name.targets.get(name);
        match target.and_then(|target| target.watched) {
            Some(index) => self.watch.see_wanted(NameKind::Column, index),
            None => self.watch.see_other(NameKind::Column, name.as_bytes()),
        }
        if target.is_none_or(|target| !target.is_in_layout) {
            by_name.is_outgrown |= by_name.needed_starts.iter().any(|it| name.starts_with(it));
        }
        target.map(|target| target.role)
    }

    fn read_member(&mut self, key: &str, cell: &[u8], layout: &Layout) -> Result<(), BadLine> {
        let mut name = std::mem::take(&mut self.by_name.member);
        name_member(&mut name, key, &self.by_name.entity)?;
        if let Some(role) = self.look_up(&name) {
            self.read_named_cell(role, cell, &name, layout)?;
        }
        self.by_name.member = name;
        Ok(())
    }

    fn read_named_cell(
        &mut self,
        role: Role,
        cell: &[u8],
        name: &str,
        layout: &Layout,
    ) -> Result<(), BadLine> {
        let (Role::Variable(variable) | Role::Text(variable)) = role else {
            // An event's name never holds, so its variable is read like that of a plain table.
            self.read_cell(role, cell, name, layout)?;
            let own = match role {
                Role::Time => layout.time_variable,
                Role::Action => layout.action_variable,
                _ => None,
            };
            if let Some(variable) = own.filter(|_| self.holds) {
                self.give(variable);
                self.by_name.transient.push(variable);
            }
            return Ok(());
        };
        if !self.holds {
            return self.read_cell(role, cell, name, layout);
        } else if cell.is_empty() {
            return Ok(());
        }
        let value = self.values[variable];
        let text = self.texts.as_mut().map(|texts| std::mem::take(&mut texts[variable]));
        self.read_cell(role, cell, name, layout)?;
        let has_text = self.texts.as_ref().is_some_and(|texts| !texts[variable].is_empty());
        if has_text || !self.values[variable].is_nan() {
            self.give(variable);
        } else {
            self.values[variable] = value;
            self.texts.iter_mut().zip(text).for_each(|(texts, text)| texts[variable] = text);
        }
        Ok(())
    }

    fn give(&mut self, variable: usize) {
        self.given[variable] = true;
        self.by_name.touched.push(variable);
    }
}
