//! The feature `schemars`.

use std::collections::{BTreeMap, BTreeSet};

use schemars::{JsonSchema, schema_for};
use twochoice::{ConcurrentMap, ConcurrentSet, HashMap, HashSet};

fn assert_same<Ours: JsonSchema, Std: JsonSchema>() {
    assert_eq!(schema_for!(Ours), schema_for!(Std));
    assert_eq!(
        schema_for!(Option<Vec<Ours>>),
        schema_for!(Option<Vec<Std>>)
    );
    assert_eq!(Ours::schema_id(), Std::schema_id());
}

#[test]
fn all_four_have_the_schemas_of_std() {
    assert_same::<HashMap<String, bool>, BTreeMap<String, bool>>();
    assert_same::<ConcurrentMap<u32, HashSet<i8>>, BTreeMap<u32, BTreeSet<i8>>>();
    assert_same::<HashSet<String>, BTreeSet<String>>();
    assert_same::<ConcurrentSet<u8, std::hash::RandomState>, BTreeSet<u8>>();
}
