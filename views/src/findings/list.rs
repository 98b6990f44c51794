//! The kinds of finding that a program can show, in the order that it shows them.

use std::ops::RangeBounds;

use maud::{Markup, html};
use wearout_proto::result::ResultField;
use wearout_proto::{Schemas, schemas_of};

use super::layout::{Finding, Page, Place, Quantity, View, no_estimate};
use super::sweep::Sweep;
use super::{
    chip, design_points, discretisation, life, lifetimes, network, nominal, outputs, probability, reduction,
    requirements, stress, tables, temperature,
};

/// Gives None if the result has no finding of its kind.
type Read = for<'a> fn(View<'a>) -> Option<Box<dyn Finding + 'a>>;

/// Those that are fields of [`wearout_proto::result::Findings`].
const BUILT_IN: [Read; 13] = [
    lifetimes::read,
    chip::read,
    probability::read,
    design_points::read,
    temperature::read,
    network::read,
    life::read,
    stress::read,
    reduction::read,
    outputs::read,
    nominal::read,
    discretisation::read,
    tables::read,
];

/// A finding whose type and layout are in the folder of its method or its model.
pub struct FindingKind {
    pub key: &'static str,
    pub schemas: fn() -> Schemas,
    read: Read,
}

impl FindingKind {
    pub const fn of<T: ResultField + Finding + 'static>() -> Self {
        Self { key: T::KEY, schemas: schemas_of::<T>, read: |view| Some(Box::new(view.findings.get::<T>()?)) }
    }
}

/// The lists of the models and the methods. Their findings are shown before the built-in ones.
#[derive(Clone, Copy)]
pub struct Layouts(pub &'static [&'static [FindingKind]]);

impl Layouts {
    pub fn kinds(self) -> impl Iterator<Item = &'static FindingKind> {
        self.0.iter().copied().flatten()
    }

    fn findings<'a>(self, view: View<'a>) -> impl Iterator<Item = Box<dyn Finding + 'a>> {
        let parts = &view.findings.sweep;
        // The study is that of the first part.
        let words_failures = |key: &String| ["failure", "units"].iter().any(|table| key.starts_with(table));
        let study = view.study.filter(|_| !parts.iter().take(1).any(|part| part.settings.keys().any(words_failures)));
        let sweep = Sweep::of(parts, |findings| self.quantities(View { findings, study }));
        let kinds = self.kinds().map(|kind| kind.read).chain(BUILT_IN);
        (requirements::read(view).into_iter())
            .chain(sweep.map(|sweep| Box::new(sweep) as Box<dyn Finding>))
            .chain(kinds.filter_map(move |read| read(view)))
    }

    pub(crate) fn quantities(self, view: View<'_>) -> Vec<Quantity> {
        self.findings(view).flat_map(|finding| finding.quantities()).collect()
    }

    pub(crate) fn sentence(self, view: View<'_>) -> Markup {
        let answer = self.findings(view).find_map(|finding| finding.sentence());
        html! { (answer.unwrap_or_else(no_estimate)) (nominal::verdict(view)) }
    }

    pub(crate) fn drivers(self, view: View<'_>) -> Option<Markup> {
        self.findings(view).find_map(|finding| finding.drivers(view))
    }

    pub fn lay_out(self, view: View<'_>, page: &mut dyn Page) {
        self.lay_out_at(.., view, page);
    }

    pub(crate) fn lay_out_at(self, places: impl RangeBounds<Place>, view: View<'_>, page: &mut dyn Page) {
        let mut findings = Vec::from_iter(self.findings(view).filter(|finding| places.contains(&finding.place())));
        findings.sort_by_key(|finding| finding.place());
        findings.iter().for_each(|finding| finding.lay_out(page));
    }
}
