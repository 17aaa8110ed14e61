//! Names the columns of a file: `a.b` for a field of a struct or a key of a map, and `q[i]` for an
//! element of a list.

use parquet::basic::{ConvertedType, Repetition};
use parquet::schema::types::Type;

const MAX_DEPTH: usize = 64;

/// One part of the name of a value.
#[derive(Debug, Clone)]
pub enum Step {
    Field(String),
    /// The value's position in a list.
    Index,
    /// Its key in a map, which the leaf with this number holds.
    Key(usize),
}

/// A column as Parquet stores it: all the values at one path of the schema.
#[derive(Debug, Clone, Default)]
pub struct Leaf {
    pub steps: Vec<Step>,
    /// The definition level from which the innermost list or map has an element. 0 outside lists.
    pub element_level: i16,
    /// The definition level of a value that is not null.
    pub value_level: i16,
    /// True if it holds the keys of a map, which are names and not cells.
    pub holds_keys: bool,
}

impl Leaf {
    /// The name of the column, if it is the same in each row.
    pub fn fixed_name(&self) -> Option<&str> {
        match &self.steps[..] {
            [Step::Field(name)] => Some(name),
            _ => None,
        }
    }

    fn add_field(&mut self, name: &str) {
        match self.steps.last_mut() {
            None => self.steps.push(Step::Field(name.into())),
            Some(Step::Field(path)) => path.extend([".", name]),
            Some(_) => self.steps.push(Step::Field(format!(".{name}"))),
        }
    }
}

/// The part that a node plays. Lists and maps have inner nodes that add nothing to a name.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Role {
    Field,
    ListEntry,
    MapEntry,
    MapKey,
    Element,
}

/// The leaves in the order of the file's columns.
pub fn leaves(root: &Type) -> Result<Vec<Leaf>, String> {
    let mut leaves = Vec::new();
    for field in root.get_fields() {
        visit(field, Role::Field, Leaf::default(), 1, &mut leaves)?;
    }
    Ok(leaves)
}

fn visit(
    node: &Type,
    role: Role,
    mut leaf: Leaf,
    depth: usize,
    leaves: &mut Vec<Leaf>,
) -> Result<(), String> {
    if depth > MAX_DEPTH {
        return Err(format!("its schema nests deeper than the limit of {MAX_DEPTH} levels"));
    }
    if role == Role::Field {
        leaf.add_field(node.name());
    }
    leaf.value_level += i16::from(repetition(node) != Repetition::REQUIRED);
    if repetition(node) == Repetition::REPEATED {
        leaf.steps.push(if role == Role::MapEntry { Step::Key(leaves.len()) } else { Step::Index });
        leaf.element_level = leaf.value_level;
    }
    if node.is_primitive() {
        leaves.push(Leaf { holds_keys: role == Role::MapKey, ..leaf });
        return Ok(());
    }
    for (position, child) in node.get_fields().iter().enumerate() {
        visit(child, role_of(child, position, node, role), leaf.clone(), depth + 1, leaves)?;
    }
    Ok(())
}

/// Follows the rules for lists and maps in Parquet's "LogicalTypes", with those for older writers.
fn role_of(child: &Type, position: usize, parent: &Type, parent_role: Role) -> Role {
    let is_only_child = parent.get_fields().len() == 1;
    let is_entry = is_only_child && repetition(child) == Repetition::REPEATED;
    let is_pair = child.is_group()
        && matches!(child.get_fields(), [key, _]
            if key.is_primitive() && repetition(key) != Repetition::REPEATED);
    let is_struct = parent.name() == "array" || parent.name().ends_with("_tuple");
    match (parent_role, parent.get_basic_info().converted_type()) {
        (Role::MapEntry, _) if position == 0 => Role::MapKey,
        (Role::MapEntry, _) => Role::Element,
        (_, ConvertedType::LIST) if is_entry => Role::ListEntry,
        (_, ConvertedType::MAP | ConvertedType::MAP_KEY_VALUE) if is_entry && is_pair => {
            Role::MapEntry
        }
        (Role::ListEntry, _) if is_only_child && !is_entry && !is_struct => Role::Element,
        _ => Role::Field,
    }
}

fn repetition(node: &Type) -> Repetition {
    let info = node.get_basic_info();
    if info.has_repetition() { info.repetition() } else { Repetition::REQUIRED }
}
