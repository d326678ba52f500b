//! JSON Lines: an object on each line, of which two fields make a record.

use std::borrow::Cow;
use std::fmt;
use std::io::{self, BufRead, Write};

use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::error::Category;
use serde_json::value::RawValue;

use super::error::{excerpt, listing};
use super::text::Lines;
use super::{DumpError, InputError, ReadError, ReadOptions};

/// The fields that a dump writes, and that a load takes unless it is told others.
const KEY: &str = "key";
const VALUE: &str = "value";

pub fn read<E>(
    mut lines: Lines<impl BufRead>,
    options: &ReadOptions,
    mut emit: impl FnMut(u64, &[u8], &[u8]) -> Result<(), ReadError<E>>,
) -> Result<(), ReadError<E>> {
    let key_field = options.key.as_deref().unwrap_or(KEY);
    let value_field = options.value.as_deref().unwrap_or(VALUE);
    while let Some(line) = lines.next_line()? {
        if line.is_blank() {
            continue;
        }
        let (key, value) = record(line.text, [key_field, value_field]).map_err(|fault| {
            let drop_it = format!("to leave the line out, add --drop-lines {}", line.number);
            InputError::at(line.number, fault.describe(line.text, &drop_it))
        })?;
        emit(line.number, key.as_bytes(), value.as_bytes())?;
    }
    Ok(())
}

/// Whether `line` is a JSON object with a field, which is seldom meant as a row of cells.
pub fn is_object(line: &str) -> bool {
    let mut has_field = false;
    fields(line, |_, _| has_field = true).is_ok() && has_field
}

/// Why a line gives no record.
enum Fault<'a> {
    Syntax(serde_json::Error),
    Missing(&'a str),
    Repeated(&'a str),
    NullKey(&'a str),
}

impl From<serde_json::Error> for Fault<'_> {
    fn from(error: serde_json::Error) -> Self {
        Self::Syntax(error)
    }
}

fn record<'a, 'n>(
    line: &'a str,
    names: [&'n str; 2],
) -> Result<(Cow<'a, str>, Cow<'a, str>), Fault<'n>> {
    let mut found = names.map(|name| Err(Fault::Missing(name)));
    fields(line, |name, json| {
        for (wanted, found) in names.into_iter().zip(&mut found) {
            if name == wanted {
                *found = match found {
                    Err(Fault::Missing(_)) => Ok(json),
                    _ => Err(Fault::Repeated(wanted)),
                };
            }
        }
    })?;
    let [key, value] = found;
    let (key, value) = (key?, value?);
    // Every record that lacks its key would become one and the same.
    if key == "null" {
        return Err(Fault::NullKey(names[0]));
    }
    Ok((contents(key)?, contents(value)?))
}

/// What a JSON string holds, or any other JSON text as it stands.
fn contents(json: &str) -> serde_json::Result<Cow<'_, str>> {
    match json
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'))
    {
        Some(inside) if inside.contains('\\') => serde_json::from_str(json).map(Cow::Owned),
        inside => Ok(inside.unwrap_or(json).into()),
    }
}

/// Passes `visit` the name and the JSON text of each field. Unlike a tree of values, this takes
/// no memory, and keeps every digit of a number.
fn fields<'a>(line: &'a str, visit: impl FnMut(&str, &'a str)) -> serde_json::Result<()> {
    struct Fields<F>(F);

    impl<'a, F: FnMut(&str, &'a str)> Visitor<'a> for Fields<F> {
        type Value = ();

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("an object")
        }

        fn visit_map<M: MapAccess<'a>>(mut self, mut object: M) -> Result<(), M::Error> {
            while let Some((name, json)) = object.next_entry::<&RawValue, &RawValue>()? {
                let name = contents(name.get()).map_err(serde::de::Error::custom)?;
                self.0(&name, json.get());
            }
            Ok(())
        }
    }

    // The parser's own error for a string would hold a copy of all of it.
    if !line.trim_start().starts_with('{') {
        return Err(serde::de::Error::custom("it does not start with {"));
    }
    let mut parser = serde_json::Deserializer::from_str(line);
    parser.deserialize_map(Fields(visit))?;
    parser.end()
}

impl Fault<'_> {
    fn describe(&self, line: &str, drop_it: &str) -> String {
        match *self {
            Self::Syntax(ref error) => describe_syntax(error, line.trim(), drop_it),
            Self::Repeated(name) => format!("the object has the field {name:?} twice; {drop_it}"),
            Self::NullKey(name) => format!("the key, in the field {name:?}, is null; {drop_it}"),
            Self::Missing(name) => {
                let mut names = Vec::new();
                let _parsed_before = fields(line, |name, _| {
                    names.extend((names.len() < 100).then(|| excerpt(name)));
                });
                format!(
                    "the object has no field {name:?}, only [{}]; name the fields with --key and \
                     --value, or {drop_it}",
                    listing(names)
                )
            }
        }
    }
}

fn describe_syntax(error: &serde_json::Error, line: &str, drop_it: &str) -> String {
    // Its own message ends in a place, which counts from this line.
    let message = error.to_string();
    let cause = message.split(" at line ").next().unwrap_or_default();
    let stop = line
        .get(error.column().saturating_sub(2)..)
        .unwrap_or_default();
    let starts_number = |word| stop.trim_start_matches([' ', ':', '-']).starts_with(word);
    let (cause, advice) = if line.starts_with('[') {
        (
            "it starts a JSON array",
            "for a file that is one array, pipe it through jq -c '.[]'",
        )
    } else if error.classify() == Category::Eof {
        (
            "it is cut short",
            "if an object takes several lines, pipe the file through jq -c .",
        )
    } else if cause == "trailing characters" && line.ends_with(',') {
        ("a comma follows it", "remove the comma")
    } else if starts_number("NaN") || starts_number("Infinity") {
        ("JSON has no NaN or Infinity", "write null or a string")
    } else {
        (cause, drop_it)
    };
    format!(
        "{} is not one JSON object: {cause}; {advice}",
        excerpt(line)
    )
}

pub fn check(key: &[u8], value: &[u8]) -> Result<(), DumpError> {
    DumpError::unless_text("JSON", key, value).map(drop)
}

pub fn write(output: &mut impl Write, key: &[u8], value: &[u8]) -> Result<(), DumpError> {
    let [key, value] = DumpError::unless_text("JSON", key, value)?;
    for (opening, name, text) in [("{\"", KEY, key), (",\"", VALUE, value)] {
        for part in [opening, name, "\":"] {
            output.write_all(part.as_bytes())?;
        }
        serde_json::to_writer(&mut *output, text).map_err(io::Error::from)?;
    }
    Ok(output.write_all(b"}\n")?)
}
