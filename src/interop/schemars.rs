//! `JsonSchema`. Each collection has the schema of its counterpart in std, and the same name and
//! identity, since it serializes alike.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use schemars::{JsonSchema, Schema, SchemaGenerator};

use crate::{ConcurrentMap, ConcurrentSet, HashMap, HashSet};

/// `JsonSchema` as `$model` has it. schemars gives std's ordered and hashed collections one schema,
/// and has the ordered ones under any of its features.
macro_rules! same_schema {
    ($($collection:ident<$($part:ident),*> as $model:ty;)*) => {$(
        impl<$($part: JsonSchema,)* S> JsonSchema for $collection<$($part,)* S> {
            fn json_schema(generator: &mut SchemaGenerator) -> Schema {
                <$model>::json_schema(generator)
            }

            fn schema_id() -> Cow<'static, str> {
                <$model>::schema_id()
            }

            fn schema_name() -> Cow<'static, str> {
                <$model>::schema_name()
            }

            fn inline_schema() -> bool {
                <$model>::inline_schema()
            }
        }
    )*};
}

same_schema! {
    HashMap<K, V> as BTreeMap<K, V>;
    ConcurrentMap<K, V> as BTreeMap<K, V>;
    HashSet<T> as BTreeSet<T>;
    ConcurrentSet<T> as BTreeSet<T>;
}
