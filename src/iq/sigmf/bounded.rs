//! JSON in bounded memory. A tree of values takes twenty times the room of its text, so the limit on the text's
//! length is not enough.

use std::fmt;
use std::marker::PhantomData;

use serde::de::{DeserializeSeed, Error, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::{Map, Value};

/// For one field. A stored configuration has about a hundred.
const MAX_VALUES: usize = 1 << 14;
/// Of one string, beyond which it is cut short.
const MAX_TEXT_LETTERS: usize = 4096;

/// A value with at most [`MAX_VALUES`] others in it.
#[derive(Debug, Default)]
pub(super) struct Bounded(pub Value);

impl<'de> Deserialize<'de> for Bounded {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        Budgeted(&mut { MAX_VALUES }).deserialize(input).map(Self)
    }
}

/// Holds the number of values that may still be made.
struct Budgeted<'a>(&'a mut usize);

impl<'de> DeserializeSeed<'de> for Budgeted<'_> {
    type Value = Value;

    fn deserialize<D: Deserializer<'de>>(self, input: D) -> Result<Value, D::Error> {
        let over = || D::Error::custom(format!("it has over the limit of {MAX_VALUES} values"));
        *self.0 = self.0.checked_sub(1).ok_or_else(over)?;
        input.deserialize_any(self)
    }
}

/// Visitor methods that give the same `$result` for each kind of plain `$value`.
macro_rules! visit_plain {
    ($value:pat => $result:expr; $($method:ident: $kind:ty),*) => {
        $(fn $method<E>(self, $value: $kind) -> Result<Self::Value, E> {
            Ok($result)
        })*
    };
}

impl<'de> Visitor<'de> for Budgeted<'_> {
    type Value = Value;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("a value")
    }

    visit_plain!(value => value.into(); visit_bool: bool, visit_i64: i64, visit_u64: u64, visit_f64: f64);

    fn visit_str<E>(self, text: &str) -> Result<Value, E> {
        Ok(text.char_indices().nth(MAX_TEXT_LETTERS).map_or(text, |(end, _)| &text[..end]).into())
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Value, A::Error> {
        std::iter::from_fn(|| list.next_element_seed(Budgeted(self.0)).transpose()).collect()
    }

    fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> Result<Value, A::Error> {
        let entries = std::iter::from_fn(|| object.next_entry_seed(PhantomData, Budgeted(self.0)).transpose());
        entries.collect::<Result<Map<_, _>, _>>().map(Value::Object)
    }
}

/// What is kept of a list that is read an element at a time.
pub(super) trait Gather: Default {
    type Element: for<'de> Deserialize<'de>;
    /// Whether anything but a list is an error. Otherwise it counts as an empty one.
    const IS_STRICT: bool;

    fn add(&mut self, element: Self::Element) -> Result<(), String>;
}

/// For `deserialize_with`.
pub(super) fn gathered<'de, D: Deserializer<'de>, G: Gather>(input: D) -> Result<G, D::Error> {
    struct List<G>(PhantomData<G>);

    impl<'de, G: Gather> Visitor<'de> for List<G> {
        type Value = Option<G>;

        fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
            out.write_str("a list")
        }

        visit_plain!(_ => None; visit_bool: bool, visit_i64: i64, visit_u64: u64, visit_f64: f64, visit_str: &str);

        fn visit_unit<E>(self) -> Result<Option<G>, E> {
            Ok(Some(G::default()))
        }

        fn visit_map<A: MapAccess<'de>>(self, object: A) -> Result<Option<G>, A::Error> {
            IgnoredAny.visit_map(object).map(|_| None)
        }

        fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Option<G>, A::Error> {
            let mut kept = G::default();
            while let Some(element) = list.next_element()? {
                kept.add(element).map_err(A::Error::custom)?;
            }
            Ok(Some(kept))
        }
    }

    let kept = input.deserialize_any(List(PhantomData))?;
    kept.or_else(|| (!G::IS_STRICT).then(G::default)).ok_or_else(|| D::Error::custom("it must be a list"))
}
