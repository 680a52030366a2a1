//! Multiplies an expression out. Each function of the fields that is not polynomial becomes a
//! variable of its own, by `auxiliary` or `functions`.

use super::algebra::{Algebra, Expanded, Outer, SAMPLE_IT};
use super::polynomial::{Atom, Monomial, Polynomial};
use super::vectors;
use crate::error::Diagnostic;
use crate::expr::{Difference, Expr, Function, Node, Operation, Regional, Symbol, uses};
use crate::limits;
use crate::problem::Discretisation;

/// The most products that all expansions of one problem may form.
const MAX_WORK: usize = 100 * limits::PRODUCTS;

impl Algebra<'_> {
    /// Multiplies an expression out, within the limits on size and degree.
    pub fn expand(&mut self, expr: &Expr) -> Expanded {
        let polynomial = self.multiply_out(expr)?;
        self.work += polynomial.0.len();
        if polynomial.0.len() > limits::PRODUCTS || self.work > MAX_WORK {
            return Err(too_large(expr));
        }
        if polynomial.degree() > limits::WRITTEN_DEGREE {
            return Err(too_high(expr));
        }
        if polynomial.terms().any(|(_, value)| !value.is_finite()) {
            return Err(expr.span.error("a coefficient of this is not finite"));
        }
        Ok(polynomial)
    }

    fn multiply_out(&mut self, expr: &Expr) -> Expanded {
        use Operation::{Add, Divide, Multiply, Power, Subtract};
        if let Some(polynomial) = self.with_functions(expr)? {
            return Ok(polynomial);
        }
        match expr.node() {
            Node::Number(value) => Ok(Polynomial::number(*value)),
            Node::Symbol(Symbol::Field(index)) => Ok(Polynomial::variable(*index)),
            Node::Negate(a) => Ok(Polynomial::default().plus(-1.0, &self.expand(a)?)),
            Node::Binary(Multiply, a, b) => {
                let a = self.expand(a)?;
                let b = self.expand(b)?;
                self.multiply(&a, &b, expr)
            }
            Node::Binary(Divide, a, b) => {
                let a = self.expand(a)?;
                let b = self.reciprocal(b)?;
                self.multiply(&a, &b, expr)
            }
            // A sum with inputs is multiplied out, so that a linear input gives a term B u.
            Node::Binary(sign @ (Add | Subtract), a, b)
                if !is_known(expr) || expr.has(uses::INPUTS) =>
            {
                let sign = if *sign == Add { 1.0 } else { -1.0 };
                Ok(self.expand(a)?.plus(sign, &self.expand(b)?))
            }
            _ if is_known(expr) => Ok(Polynomial::term(self.known(expr), 1.0)),
            Node::Regional(regional) => self.by_regions(regional),
            Node::Gather(_, of) => self.gather(expr, of),
            Node::Binary(Power, base, exponent) => self.power(expr, base, exponent),
            Node::Derivative(by, inner) => self.derivative(expr, *by, inner),
            Node::Call(function @ (Function::Exp | Function::Sin | Function::Cos), a)
                if !expr.has(uses::FIELDS | uses::DERIVATIVES) =>
            {
                self.addition_theorem(*function, a, expr)
            }
            _ if !expr.has(uses::FIELDS | uses::DERIVATIVES) => self.inseparable(expr),
            Node::Call(function, a) if !matches!(function, Function::Abs | Function::Step) => {
                self.function_of(Outer::Call(*function), a, expr)
            }
            _ if self.is_sampling() => self.sampled_function(expr),
            _ => Ok(self.unliftable(expr, self.not_smooth(expr))),
        }
    }

    /// Expands a constant that differs by region. Its cases that are profiles make one factor, and
    /// each other case is multiplied by the indicator of its layers.
    fn by_regions(&mut self, regional: &Regional) -> Expanded {
        let is_profile = |case: &Expr| !case.has(!uses::POSITION);
        let profiles = regional
            .cases
            .iter()
            .map(|case| Some(case.clone().filter(is_profile).unwrap_or(Expr::number(0.0))));
        let profiles = regional.with_cases(profiles);
        let mut sum = Polynomial::default();
        let mut has_profile = false;
        for (case, layers) in regional.distinct_cases() {
            if is_profile(case) {
                has_profile |= case.as_number() != Some(0.0);
                continue;
            }
            let inside = self.known(&regional.indicator(&layers));
            sum = sum.plus(1.0, &self.expand(case)?.map(|monomial| monomial.times(&inside)));
        }
        if has_profile {
            sum = sum.plus(1.0, &Polynomial::term(self.known(&profiles), 1.0));
        }
        Ok(sum)
    }

    /// Makes one factor of `whole`, which gathers the expression `of`.
    fn gather(&mut self, whole: &Expr, of: &Expr) -> Expanded {
        let index = match self.gathers.iter().position(|(known, _)| known == whole) {
            Some(index) => index,
            None => {
                let argument = self.expand_argument(of)?;
                self.gathers.push((whole.clone(), argument));
                self.gathers.len() - 1
            }
        };
        let degree = self.gathers[index].1.degree();
        Ok(Polynomial::term(Monomial::atom(Atom::Gather { index, degree }), 1.0))
    }

    /// Multiplies out what a gather reads, with any `div` and `grad` in it.
    pub fn expand_argument(&mut self, of: &Expr) -> Expanded {
        match self.layout.discretisation() {
            Discretisation::Differences => self.expand(of),
            Discretisation::Volumes => self.expand(&vectors::lower(of, self.layout)?),
        }
    }

    /// Separates `function`(f(parameters, inputs) + g(position)) into products of known factors, by
    /// the addition theorem of exp, sin or cos.
    fn addition_theorem(&mut self, function: Function, argument: &Expr, whole: &Expr) -> Expanded {
        let mut uniform = Expr::number(0.0);
        let mut spatial = Expr::number(0.0);
        for (monomial, value) in self.expand(argument)?.terms() {
            let term = Expr::number(value).times(&self.known_expression(monomial));
            if !is_known(&term) || monomial.degree() > 0 {
                return self.inseparable(whole);
            }
            if term.has(uses::POSITION) {
                spatial = spatial.with(Operation::Add, &term);
            } else {
                uniform = uniform.with(Operation::Add, &term);
            }
        }
        let call = |function, part: &Expr| Expr::call(function, part.clone()).at(whole.span);
        let sin = Function::Sin;
        let cos = Function::Cos;
        let product = |first, second| call(first, &uniform).times(&call(second, &spatial));
        self.expand(&match function {
            Function::Sin => product(sin, cos).with(Operation::Add, &product(cos, sin)),
            Function::Cos => product(cos, cos).with(Operation::Subtract, &product(sin, sin)),
            _ => product(function, function),
        })
    }

    /// The product of two polynomials. If it is too much work, the error points at `whole`.
    pub fn multiply(&mut self, a: &Polynomial, b: &Polynomial, whole: &Expr) -> Expanded {
        self.work += a.0.len() * b.0.len();
        if self.work > MAX_WORK {
            return Err(too_large(whole));
        }
        Ok(a.times(b))
    }

    /// Expands `whole`, which is `base` to the power `exponent`.
    fn power(&mut self, whole: &Expr, base: &Expr, exponent: &Expr) -> Expanded {
        if let Some(n) = exponent.as_number().filter(|n| n.fract() == 0.0) {
            if n.abs() > limits::WRITTEN_DEGREE as f64 {
                return Err(too_high(whole));
            }
            let factor = if n < 0.0 { self.reciprocal(base)? } else { self.expand(base)? };
            return (0..n.abs() as usize).try_fold(Polynomial::number(1.0), |power, _| {
                self.multiply(&power, &factor, whole)
            });
        }
        if !whole.has(uses::FIELDS | uses::DERIVATIVES) {
            self.inseparable(whole)
        } else if exponent.has(!uses::PARAMETERS) {
            let logarithm = Expr::call(Function::Ln, base.clone()).at(whole.span);
            self.function_of(Outer::Call(Function::Exp), &exponent.times(&logarithm), whole)
        } else {
            self.function_of(Outer::Power(exponent.clone()), base, whole)
        }
    }

    /// Expands one over an expression.
    pub fn reciprocal(&mut self, expr: &Expr) -> Expanded {
        let polynomial = self.expand(expr)?;
        let inverse = |of: &Expr| Expr::number(1.0).with(Operation::Divide, of).at(expr.span);
        if polynomial.0.is_empty() {
            return Err(expr.span.error("this divides by zero"));
        }
        if self.is_sampling() && polynomial.degree() > 0 {
            return self.sampled_function(&inverse(expr));
        }
        if let Some((monomial, value)) = polynomial.single()
            && !expr.has(uses::DERIVATIVES)
        {
            let (variables, known) = monomial.pointwise();
            let mut product = Polynomial::term(known.power(-1), 1.0 / value);
            for (atom, power) in variables.0 {
                let Atom::Variable(index) = atom else { continue };
                let of = self.variables[index].definition.clone();
                let reciprocal = self.function(
                    Outer::Reciprocal,
                    Polynomial::variable(index),
                    &of,
                    inverse(&of),
                )?;
                product = product.map(|m| m.times(&Monomial::variable(reciprocal).power(power)));
            }
            Ok(product)
        } else if is_known(expr) {
            Ok(Polynomial::term(self.known(expr).power(-1), 1.0))
        } else if expr.has(uses::FIELDS | uses::DERIVATIVES) {
            self.function_of(Outer::Reciprocal, expr, &inverse(expr))
        } else {
            self.inseparable(&inverse(expr))
        }
    }

    /// Expands `whole`, which is a derivative of `inner`. Factors that are uniform in space move
    /// outside it.
    fn derivative(&mut self, whole: &Expr, by: Difference, inner: &Expr) -> Expanded {
        let inner = self.expand(inner)?;
        let mut nested = false;
        let mut deepest = 0;
        for monomial in inner.0.keys() {
            deepest = deepest.max(depth(monomial));
            monomial.walk(&mut |atom| {
                nested |=
                    matches!(atom, Atom::Derivative(d, m) if d.axis == by.axis && m.degree() > 0);
                nested |= matches!(atom, Atom::Variable(k) if self.has_slope(*k, by.axis));
            });
        }
        let has_volumes = self.layout.discretisation() == Discretisation::Volumes;
        if nested && !self.layout.is_periodic(by.axis) && !has_volumes {
            let x = &self.names.axes[by.axis];
            let message = format!(
                "derivatives along `{x}` cannot nest: that would need values beyond its boundary"
            );
            return Err(whole.span.error(message).help(self.layout.grid.cells_advice(self.names)));
        }
        if deepest >= limits::NESTED_DERIVATIVES {
            let message = format!("derivatives nest more than {} deep", limits::NESTED_DERIVATIVES);
            return Err(whole.span.error(message).help("write dx(dx(w)) as dxx(w)"));
        }
        let terms = inner.terms().filter_map(|(monomial, value)| {
            let (inside, outside) = monomial.split(|atom| self.is_spatial(atom));
            // A constant flux still enters through a boundary, and spreads with a radius.
            let varies = !inside.0.is_empty() || has_volumes && !by.form.is_of_face();
            varies.then(|| (outside.times(&Monomial::atom(Atom::Derivative(by, inside))), value))
        });
        Ok(terms.collect())
    }

    /// Samples or refuses an expression that is no sum of products f(parameters, inputs) ·
    /// g(position).
    fn inseparable(&mut self, expr: &Expr) -> Expanded {
        if self.is_sampling() {
            return self.sampled_function(expr);
        }
        let other = if expr.has(uses::INPUTS) { "an input" } else { "a parameter" };
        let message = format!(
            "`{}` cannot be compiled exactly: it mixes position with {other}, and romc cannot \
             split it into a sum of products f(parameters, inputs)*g(position)",
            self.names.show(expr)
        );
        Err(expr.span.error(message).help(SAMPLE_IT))
    }
}

/// Whether an expression is one factor: of position alone, or of parameters and inputs.
fn is_known(expr: &Expr) -> bool {
    !expr.has(!uses::POSITION) || !expr.has(!(uses::PARAMETERS | uses::INPUTS))
}

/// How deeply the derivatives in a monomial nest.
fn depth(monomial: &Monomial) -> usize {
    let inner = monomial.0.iter().filter_map(|(atom, _)| match atom {
        Atom::Derivative(_, inner) => Some(1 + depth(inner)),
        _ => None,
    });
    inner.max().unwrap_or(0)
}

fn too_large(expr: &Expr) -> Diagnostic {
    let message = format!("multiplied out, this has over {} products", limits::PRODUCTS);
    expr.span.error(message).help("lower the powers, or give a repeated sum a field of its own")
}

fn too_high(expr: &Expr) -> Diagnostic {
    let message = format!("multiplied out, this has a degree above {}", limits::WRITTEN_DEGREE);
    expr.span.error(message).help("lower the powers")
}
