//! Typed fields of glTF's JSON. A field of the wrong type is a fault, never taken as absent.

use serde_json::Value;

use crate::io::mesh::fault::Fault;

pub(super) fn as_number(value: &Value, key: &str) -> Result<usize, Fault> {
    // Some programs write 3 as 3.0.
    let whole = value.as_f64().filter(|x| x.fract() == 0.0 && (0.0..=u32::MAX.into()).contains(x));
    Ok(whole.ok_or_else(|| format!("'{key}' is missing, or is no count or index"))? as usize)
}

pub(super) fn number(object: &Value, key: &str) -> Result<usize, Fault> {
    as_number(&object[key], key)
}

pub(super) fn optional_number(object: &Value, key: &str) -> Result<Option<usize>, Fault> {
    object.get(key).map(|value| as_number(value, key)).transpose()
}

/// Empty if it is absent.
pub(super) fn list<'a>(object: &'a Value, key: &str) -> Result<&'a [Value], Fault> {
    match &object[key] {
        Value::Null => Ok(&[]),
        Value::Array(items) => Ok(items),
        _ => Err(format!("'{key}' is not a list").into()),
    }
}

pub(super) fn item<'a>(root: &'a Value, key: &str, index: usize) -> Result<&'a Value, Fault> {
    let found = list(root, key)?.get(index).filter(|item| item.is_object());
    found.ok_or_else(|| format!("'{key}' has no entry {index}").into())
}

pub(super) fn floats<const N: usize>(object: &Value, key: &str) -> Result<Option<[f64; N]>, Fault> {
    if object.get(key).is_none() {
        return Ok(None);
    }
    let numbers: Option<Vec<f64>> = list(object, key)?.iter().map(Value::as_f64).collect();
    let array = numbers.and_then(|numbers| numbers.try_into().ok());
    Ok(Some(array.ok_or_else(|| format!("'{key}' is not a list of {N} numbers"))?))
}
