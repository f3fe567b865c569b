//! Finds the fields whose value is either immutable or has no other reference.

use crate::tree::{Clause, Collection, Expr, Form, Kind, Place, Target};
use crate::unit::Unit;
use davm_bytecode::library::purity::Property;
use davm_bytecode::{BinaryOp, Constant, Name, UnaryOp};
use foldhash::{HashMap, HashSet};

#[derive(Default)]
struct Uses {
    /// The number of reads that may leave an alias behind.
    escapes: isize,
    gets_container: bool,
    gets_anything: bool,
}

struct Survey<'u, 'a> {
    unit: &'u Unit<'a>,
    fields: HashMap<Name, Uses>,
    uses_reflection: bool,
}

impl<'a> Survey<'_, 'a> {
    fn of(&mut self, place: Option<Place>) -> Option<&mut Uses> {
        if let Place::Field(name) = place? { Some(self.fields.entry(name).or_default()) } else { None }
    }

    fn read_harmlessly(&mut self, operand: Expr) {
        self.of(operand.as_place()).into_iter().for_each(|uses| uses.escapes -= 1);
    }

    fn assign_anything(&mut self, place: Place) {
        self.of(Some(place)).into_iter().for_each(|uses| uses.gets_anything = true);
    }

    fn assign(&mut self, place: Place, value: Expr<'a>) {
        let is_container = match value.kind {
            Kind::Const(constant) if matches!(self.unit.value_of(constant), Constant::Int(_) | Constant::Float(_)) => {
                false
            }
            Kind::Binary { op: BinaryOp::Add | BinaryOp::Sub | BinaryOp::Or, in_place: true, left, .. }
                if left.as_place() == Some(place) =>
            {
                return self.read_harmlessly(left);
            }
            Kind::Display(collection, _) if collection != Collection::Tuple => true,
            Kind::Query(query) if matches!(query.form, Form::Collect(_)) => true,
            Kind::Call(callee, _) if self.unit.is_builtin_with(callee, Property::GivesContainer) => true,
            _ => return self.assign_anything(place),
        };
        self.of(Some(place)).into_iter().for_each(|uses| uses.gets_container |= is_container);
    }

    fn visit(&mut self, node: Expr<'a>) {
        match node.kind {
            Kind::Load(place) => {
                self.uses_reflection |= self.unit.is_builtin_with(node, Property::Reflects);
                self.of(Some(place)).into_iter().for_each(|uses| uses.escapes += 1)
            }
            Kind::Assign(Target::Place(place), value) => self.assign(place, value),
            Kind::Assign(target, _) | Kind::For { target, .. } => target.for_each_leaf(&mut |leaf| match leaf {
                Target::Place(place) => self.assign_anything(place),
                Target::Attr(_, name) => self.assign_anything(Place::Field(name)),
                Target::Item(object, _) => self.read_harmlessly(object),
                Target::Unpack(..) => {}
            }),
            // A mixin or a decorator can reach a field as an attribute.
            Kind::Attr(_, name) => self.assign_anything(Place::Field(name)),
            Kind::CallMethod(name, &[receiver, ..]) if self.unit.is_method_with(name, Property::Contained) => {
                self.read_harmlessly(receiver)
            }
            Kind::Item(operand, _) | Kind::Unary(UnaryOp::Len | UnaryOp::Not, operand) => self.read_harmlessly(operand),
            Kind::Compare(_, left, right) => [left, right].into_iter().for_each(|it| self.read_harmlessly(it)),
            Kind::Query(query) => query.clauses.iter().for_each(|clause| {
                clause.for_each_binding(&mut |place| self.assign_anything(place));
                if let Clause::In(_, domain) | Clause::For(_, domain) = clause {
                    self.read_harmlessly(domain);
                }
            }),
            _ => {}
        }
    }
}

pub fn unaliased_fields(unit: &Unit) -> HashSet<Name> {
    let mut survey = Survey { unit, fields: HashMap::default(), uses_reflection: false };
    let own = unit.functions.iter().filter(|function| !unit.modules[function.span.module as usize].library);
    own.filter_map(|function| function.body).for_each(|body| body.walk(&mut |node| survey.visit(node)));
    let is_unaliased =
        |uses: &Uses| !survey.uses_reflection && !uses.gets_anything && (!uses.gets_container || uses.escapes == 0);
    survey.fields.iter().filter(|(_, uses)| is_unaliased(uses)).map(|(&name, _)| name).collect()
}
