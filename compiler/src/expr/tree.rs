//! Searching the tree of an expression, taking it apart, and rebuilding it.

use std::convert::Infallible;

use super::{Axes, Expr, Node, Operation, Regional, Symbol, uses};

impl Expr {
    /// The first symbol or derivative of one of the `kinds`.
    pub fn find(&self, kinds: u8) -> Option<&Self> {
        if self.node.direct_uses() & kinds != 0 {
            return Some(self);
        }
        self.node.children().find(|child| child.has(kinds))?.find(kinds)
    }

    /// The first part, from the outside in, that passes a test.
    pub fn search(&self, test: &impl Fn(&Self) -> bool) -> Option<&Self> {
        if test(self) {
            Some(self)
        } else {
            self.node.children().find_map(|child| child.search(test))
        }
    }

    /// As [`Self::search`], but among the parts that are evaluated where the whole is. It does not
    /// look inside a gather.
    pub fn search_here(&self, test: &impl Fn(&Self) -> bool) -> Option<&Self> {
        match self.node() {
            _ if test(self) => Some(self),
            Node::Gather(..) => None,
            node => node.children().find_map(|child| child.search_here(test)),
        }
    }

    /// The axes along whose layers some constant of the expression differs.
    pub fn regional_axes(&self) -> Axes {
        let inside = self.node.children().filter(|child| child.has(uses::POSITION));
        let here = match self.node() {
            Node::Regional(regional) => Axes::one(regional.axis),
            _ => Axes::default(),
        };
        inside.map(Self::regional_axes).fold(here, Axes::union)
    }

    /// The expression as it is in one layer of an axis, or `None` if it is not defined there.
    fn in_layer(&self, axis: usize, layer: usize) -> Option<Self> {
        match self.node() {
            Node::Gather(..) => Some(self.clone()),
            _ if !self.has(uses::POSITION) => Some(self.clone()),
            Node::Regional(regional) if regional.axis == axis => {
                regional.cases[layer].as_ref()?.in_layer(axis, layer)
            }
            // `with` drops what is then multiplied by zero.
            Node::Binary(operation, a, b) => {
                let a = a.in_layer(axis, layer)?;
                if *operation == Operation::Divide && a.as_number() == Some(0.0) {
                    return Some(a);
                }
                Some(a.with(*operation, &b.in_layer(axis, layer)?).at(self.span))
            }
            _ => self.try_map_children(|child| child.in_layer(axis, layer).ok_or(())).ok(),
        }
    }

    /// The whole expression in each layer, along the axis of its first constant that differs by
    /// region, if it has one.
    pub fn by_region(&self) -> Option<Regional> {
        let found = self.search_here(&|part| matches!(part.node(), Node::Regional(_)))?;
        let Node::Regional(regional) = found.node() else { return None };
        let cases = (0..regional.cases.len()).map(|layer| self.in_layer(regional.axis, layer));
        Some(Regional { name: regional.name.clone(), axis: regional.axis, cases: cases.collect() })
    }

    /// The expression with a number for its coordinate along one axis. A gather over that axis has
    /// a coordinate of its own.
    pub fn at_coordinate(&self, axis: usize, at: f64) -> Self {
        match self.node() {
            Node::Symbol(Symbol::Axis(along)) if *along == axis => Self::number(at),
            Node::Gather(gather, _) if gather.within.axes().contains(axis) => self.clone(),
            _ => self.map_children(|child| child.at_coordinate(axis, at)),
        }
    }

    /// Calls `visit` on each part of the expression, from the outside in.
    pub fn walk(&self, visit: &mut impl FnMut(&Self)) {
        visit(self);
        for child in self.node.children() {
            child.walk(visit);
        }
    }

    pub fn contains(&self, symbol: Symbol) -> bool {
        *self.node == Node::Symbol(symbol) || self.node.children().any(|c| c.contains(symbol))
    }

    /// Replaces each symbol for which `value` gives an expression.
    pub fn substitute(&self, value: &impl Fn(Symbol) -> Option<Self>) -> Self {
        match self.node() {
            Node::Symbol(symbol) => value(*symbol).unwrap_or_else(|| self.clone()),
            _ => self.map_children(|child| child.substitute(value)),
        }
    }

    /// This expression with `change` applied to each of its operands.
    pub fn map_children(&self, mut change: impl FnMut(&Self) -> Self) -> Self {
        let Ok(changed) = self.try_map_children::<Infallible>(|child| Ok(change(child)));
        changed
    }

    /// As [`Self::map_children`], for a change that can fail.
    pub fn try_map_children<E>(
        &self,
        mut change: impl FnMut(&Self) -> Result<Self, E>,
    ) -> Result<Self, E> {
        let node = match self.node() {
            Node::Number(_) | Node::Symbol(_) => return Ok(self.clone()),
            Node::Negate(a) => Node::Negate(change(a)?),
            Node::Binary(operation, a, b) => Node::Binary(*operation, change(a)?, change(b)?),
            Node::Call(function, a) => Node::Call(*function, change(a)?),
            Node::Derivative(difference, a) => Node::Derivative(*difference, change(a)?),
            Node::Nabla(nabla, a) => Node::Nabla(*nabla, change(a)?),
            Node::Lookup(curve, reading, a) => Node::Lookup(curve.clone(), *reading, change(a)?),
            Node::Gather(gather, a) => Node::Gather(gather.clone(), change(a)?),
            Node::Regional(regional) => {
                let cases = regional.cases.iter().map(|case| case.as_ref().map(&mut change));
                let cases = cases.map(Option::transpose).collect::<Result<Vec<_>, E>>()?;
                return Ok(regional.with_cases(cases).at(self.span));
            }
        };
        Ok(Self::new(node).at(self.span))
    }

    /// Splits the expression into the product of its factors that pass a `test`, and that of the
    /// rest.
    pub fn factors(&self, test: &impl Fn(&Self) -> bool) -> [Self; 2] {
        match self.node() {
            _ if test(self) => [self.clone(), Self::number(1.0)],
            Node::Binary(operation @ (Operation::Multiply | Operation::Divide), a, b) => {
                let [a_passing, a_rest] = a.factors(test);
                let [b_passing, b_rest] = b.factors(test);
                let passing = a_passing.with(*operation, &b_passing);
                let rest = a_rest.with(*operation, &b_rest);
                [passing.at(self.span), rest.at(self.span)]
            }
            _ => [Self::number(1.0), self.clone()],
        }
    }

    /// Flattens a chain of `operation` and its `inverse`. So a − (b − c) gives +a, −b and +c.
    pub fn operands(&self, operation: Operation, inverse: Operation) -> Vec<(Operation, &Self)> {
        let Node::Binary(outer, a, b) = self.node() else { return vec![(operation, self)] };
        if ![operation, inverse].contains(outer) {
            return vec![(operation, self)];
        }
        let mut operands = a.operands(operation, inverse);
        for (inner, part) in b.operands(operation, inverse) {
            // Two inverses cancel.
            let combined = if inner == *outer { operation } else { inverse };
            operands.push((combined, part));
        }
        operands
    }

    /// The expression's degree in the fields, if it is a polynomial in them and their derivatives.
    pub fn degree(&self) -> Option<usize> {
        self.degree_in(uses::FIELDS)
    }

    /// The expression's degree in some `kinds` of symbol, if it is a polynomial in them.
    pub fn degree_in(&self, kinds: u8) -> Option<usize> {
        use Operation::{Add, Divide, Multiply, Power, Subtract};
        let degree = |part: &Self| part.degree_in(kinds);
        match self.node() {
            _ if !self.has(kinds) => Some(0),
            Node::Symbol(_) => Some(1),
            Node::Negate(a) | Node::Derivative(_, a) | Node::Nabla(_, a) => degree(a),
            Node::Gather(_, a) => Some(degree(a)?.max(usize::from(kinds & uses::FIELDS != 0))),
            Node::Regional(regional) => {
                regional.cases.iter().flatten().try_fold(0, |most, a| Some(degree(a)?.max(most)))
            }
            Node::Binary(Add | Subtract, a, b) => Some(degree(a)?.max(degree(b)?)),
            Node::Binary(Multiply, a, b) => degree(a)?.checked_add(degree(b)?),
            Node::Binary(Divide, a, b) if !b.has(kinds) => degree(a),
            Node::Binary(Power, a, b) => {
                let exponent = b.as_number().filter(|n| *n >= 0.0 && n.fract() == 0.0)?;
                degree(a)?.checked_mul(exponent as usize)
            }
            _ => None,
        }
    }
}
