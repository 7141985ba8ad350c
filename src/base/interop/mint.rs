//! Points, vectors and matrices as `mint`'s types, which glam, nalgebra and cgmath convert from.

use mint::{ColumnMatrix4, Point3, RowMatrix4, Vector3};

use crate::{Error, Mesh, Result, Transform};

/// These need the feature `mint`.
impl Mesh {
    /// [`vertices`](Self::vertices) as points.
    pub fn mint_vertices(&self) -> impl ExactSizeIterator<Item = Point3<f32>> + Clone {
        self.vertices().iter().map(|&position| position.into())
    }

    /// [`normals`](Self::normals) as vectors.
    pub fn mint_normals(&self) -> Option<impl ExactSizeIterator<Item = Vector3<f32>> + Clone> {
        Some(self.normals()?.iter().map(|&normal| normal.into()))
    }
}

impl From<Transform> for RowMatrix4<f64> {
    fn from(transform: Transform) -> Self {
        transform.rows().into()
    }
}

impl From<Transform> for ColumnMatrix4<f64> {
    fn from(transform: Transform) -> Self {
        RowMatrix4::from(transform).into()
    }
}

/// Fails unless the last row is `0 0 0 1`, and as [`Transform::from_rows`] does.
impl<T: Into<f64>> TryFrom<RowMatrix4<T>> for Transform {
    type Error = Error;

    fn try_from(matrix: RowMatrix4<T>) -> Result<Self> {
        let rows: [[T; 4]; 4] = matrix.into();
        match rows.map(|row| row.map(Into::into)) {
            [x, y, z, [0.0, 0.0, 0.0, 1.0]] => Self::from_rows([x, y, z]),
            [.., last] => Err(Error::Invalid(format!(
                "the last row of an index-to-world matrix must be [0, 0, 0, 1], not {last:?}"
            ))),
        }
    }
}

/// Fails unless the last row is `0 0 0 1`, and as [`Transform::from_rows`] does.
impl<T: Into<f64>> TryFrom<ColumnMatrix4<T>> for Transform {
    type Error = Error;

    fn try_from(matrix: ColumnMatrix4<T>) -> Result<Self> {
        RowMatrix4::from(matrix).try_into()
    }
}
