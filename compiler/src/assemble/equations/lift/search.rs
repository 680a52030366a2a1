//! A bounded search for the fewest products that, as new variables, bring a system to a degree.
//!
//! A term that is still too high can only be helped by one of its own divisors, so branching over
//! those misses nothing. A greedy pass finds some answer, and iterative deepening then looks for a
//! smaller one while its budget lasts.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use super::chain;
use crate::assemble::symbolic::algebra::{Algebra, Origin};
use crate::assemble::symbolic::polynomial::{Atom, Monomial, Polynomial};
use crate::limits;

/// The most terms that each pass may examine. A count, not a time, keeps the result reproducible.
const BUDGET: usize = 100_000;

/// The most divisors tried for one product, lowest degree first.
const MAX_DIVISORS: usize = 64;

/// The state of a search for the products that bring all rates to the `target` degree.
struct Search<'a> {
    algebra: &'a Algebra<'a>,
    /// The rate of each field.
    fields: &'a [Polynomial],
    target: usize,
    /// The fields and the functions of them.
    base: Vec<Monomial>,
    /// For each variable or product, the terms of its rate that are above the target as written.
    high_terms: BTreeMap<Monomial, Rc<[Monomial]>>,
    /// How many more terms this pass may examine.
    budget: usize,
}

/// The products to add, `seeds` among them. `None` if the search finds no way.
pub fn products(
    algebra: &Algebra,
    fields: &[Polynomial],
    seeds: &[Monomial],
    target: usize,
) -> Option<Vec<Monomial>> {
    let variables = algebra.variables.iter().enumerate();
    let base = variables.filter(|(_, v)| !matches!(v.kind, Origin::Product(_)));
    let base = base.map(|(index, _)| Monomial::variable(index)).collect();
    let mut search =
        Search { algebra, fields, target, base, high_terms: BTreeMap::new(), budget: BUDGET };

    let greedy = search.greedy(seeds.to_vec());
    search.budget = BUDGET;
    let bound = greedy.as_ref().map_or(limits::AUXILIARY_FIELDS, Vec::len)
        - seeds.len().min(limits::AUXILIARY_FIELDS);
    let smaller =
        (1..bound).find_map(|depth| search.deepen(seeds.to_vec(), depth, &mut BTreeSet::new()));
    smaller.or(greedy)
}

/// Writes a monomial in as few variables as the `products` allow. Each product comes with the index
/// of its variable.
pub fn rewrite(monomial: &Monomial, products: &[(usize, Monomial)]) -> Monomial {
    let list: Vec<Monomial> = products.iter().map(|product| product.1.clone()).collect();
    monomial.map_products(&mut |product| {
        factorise(product, &list).1.into_iter().fold(product.clone(), |rest, k| {
            rest.times(&list[k].power(-1)).times(&Monomial::variable(products[k].0))
        })
    })
}

/// The fewest factors of a pointwise product, and which of the `products` are among them.
fn factorise(product: &Monomial, products: &[Monomial]) -> (usize, Vec<usize>) {
    let mut best = (product.degree(), Vec::new());
    for (k, divisor) in products.iter().enumerate().rev() {
        if best.0 > 1
            && let Some(rest) = product.over(divisor)
        {
            let (count, mut used) = factorise(&rest, &products[..=k]);
            if count + 1 < best.0 {
                used.push(k);
                best = (count + 1, used);
            }
        }
    }
    best
}

/// The degree that a monomial has once each of the `products` is a variable.
fn degree(monomial: &Monomial, products: &[Monomial]) -> usize {
    let inner = monomial.0.iter().map(|(atom, power)| match atom {
        Atom::Derivative(_, inner) => *power as usize * degree(inner, products),
        _ => 0,
    });
    factorise(&monomial.pointwise().0, products).0 + inner.sum::<usize>()
}

/// The products that could lower a term's degree, lowest first.
fn candidates(term: &Monomial, chosen: &[Monomial]) -> Vec<Monomial> {
    let mut all = BTreeSet::new();
    term.map_products(&mut |product| {
        let mut divisors = vec![Monomial::default()];
        for (atom, power) in &product.0 {
            let factor = Monomial::atom(atom.clone());
            let longer =
                divisors.iter().flat_map(|d| (0..=*power).map(|k| d.times(&factor.power(k))));
            divisors = longer.filter(|d| d.degree() <= limits::WRITTEN_DEGREE).collect();
            divisors.sort_by_key(Monomial::degree);
            divisors.truncate(MAX_DIVISORS);
        }
        all.extend(divisors.into_iter().map(|divisor| (divisor.degree(), divisor)));
        product.clone()
    });
    all.into_iter().filter(|(degree, d)| *degree > 1 && !chosen.contains(d)).map(|d| d.1).collect()
}

impl Search<'_> {
    /// The terms that stay above the target with the `chosen` products. `None` once out of budget.
    fn excess_terms(&mut self, chosen: &[Monomial]) -> Option<Vec<Monomial>> {
        let mut excess_terms = Vec::new();
        for variable in self.base.iter().chain(chosen) {
            let terms = self.high_terms.entry(variable.clone()).or_insert_with(|| {
                let rate = chain::rate_of_product(self.algebra, variable, self.fields);
                let shapes =
                    rate.0.keys().map(|m| m.split(|atom| !matches!(atom, Atom::Known(_))).0);
                let shapes: BTreeSet<_> = shapes.filter(|m| m.degree() > self.target).collect();
                shapes.into_iter().collect()
            });
            self.budget = self.budget.checked_sub((1 + terms.len()) * (1 + chosen.len() / 4))?;
            excess_terms
                .extend(terms.iter().filter(|term| degree(term, chosen) > self.target).cloned());
        }
        Some(excess_terms)
    }

    /// The products that could lower the excess term of least degree, which has the fewest. It is
    /// `Some(None)` if no term is above the target, and `None` once out of budget.
    fn choices(&mut self, chosen: &[Monomial]) -> Option<Option<Vec<Monomial>>> {
        let excess_terms = self.excess_terms(chosen)?;
        Some(
            excess_terms
                .iter()
                .min_by_key(|term| term.degree())
                .map(|term| candidates(term, chosen)),
        )
    }

    /// Adds the product that leaves the fewest terms above the target, until none is left.
    fn greedy(&mut self, mut chosen: Vec<Monomial>) -> Option<Vec<Monomial>> {
        while let Some(choices) = self.choices(&chosen)? {
            if chosen.len() >= limits::AUXILIARY_FIELDS {
                return None;
            }
            let mut scored = Vec::new();
            for choice in choices {
                let longer = [&chosen[..], &[choice]].concat();
                scored.push((self.excess_terms(&longer)?.len(), longer));
            }
            chosen = scored.into_iter().min_by_key(|(excess, _)| *excess)?.1;
        }
        Some(chosen)
    }

    /// Searches depth first for at most `depth` more products. It skips the sets already `seen`.
    fn deepen(
        &mut self,
        chosen: Vec<Monomial>,
        depth: usize,
        seen: &mut BTreeSet<BTreeSet<Monomial>>,
    ) -> Option<Vec<Monomial>> {
        if !seen.insert(chosen.iter().cloned().collect()) {
            return None;
        }
        let Some(choices) = self.choices(&chosen)? else {
            return Some(chosen);
        };
        let depth = depth.checked_sub(1)?;
        choices
            .into_iter()
            .find_map(|choice| self.deepen([&chosen[..], &[choice]].concat(), depth, seen))
    }
}
