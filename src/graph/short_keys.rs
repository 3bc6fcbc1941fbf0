//! Stand-ins for keys such as 'User:7', which a build uses while it numbers the nodes.
//!
//! An integer key becomes one integer, and any other ends in its label's number. So a build neither
//! formats nor hashes a label for each edge, and small integers need no hash at all.

use super::{Id, IdList, IdRef, Naming};

impl Naming {
    /// The stand-in for [`key_of`](Self::key_of), in a graph that [has labels](Self::is_labelled).
    #[inline(always)]
    pub fn short_key_of<'a>(
        &self,
        label: usize,
        values: &[IdRef<'a>],
        buffer: &'a mut Vec<u8>,
    ) -> IdRef<'a> {
        match *values {
            [number @ (Id::Int(_) | Id::Digits(_))] => self.join(label, number, buffer),
            [text @ Id::Text(_)] if self.labels[label].parts[0].keeps(text, 1) => {
                self.join(label, text, buffer)
            }
            _ => self.shorten(self.key_of(label, values, &mut Vec::new()), buffer),
        }
    }

    /// The stand-in for a key.
    pub fn shorten<'a>(&self, key: IdRef, buffer: &'a mut Vec<u8>) -> IdRef<'a> {
        let (label, rest) = self.strip_label(key).expect("a key starts with its label");
        self.join(label, rest, buffer)
    }

    /// The keys that these stand for.
    pub fn lengthen(&self, short_keys: &IdList) -> IdList {
        let (count, mut keys, mut buffer) =
            (self.labels.len() as i64, IdList::default(), Vec::new());
        for short in short_keys.iter() {
            let (label, rest) = match short {
                Id::Int(n) => (n.rem_euclid(count) as usize, Id::Int(n.div_euclid(count))),
                Id::Text([rest @ .., low, high]) => {
                    (u16::from_le_bytes([*low, *high]).into(), Id::Text(rest))
                }
                _ => unreachable!("`join` makes no other kind"),
            };
            keys.push(self.id_of(label, &[rest], &mut buffer));
        }
        keys
    }

    /// SQLite allows a table fewer than 2¹⁶ arguments, and so fewer labels.
    #[inline(always)]
    fn join<'a>(&self, label: usize, rest: IdRef, buffer: &'a mut Vec<u8>) -> IdRef<'a> {
        buffer.clear();
        match rest {
            Id::Int(n) | Id::Digits(n) => {
                let first = n.checked_mul(self.labels.len() as i64);
                if let Some(short) = first.and_then(|first| first.checked_add(label as i64)) {
                    return Id::Int(short);
                }
                buffer.extend(n.to_string().bytes());
            }
            Id::Text(bytes) | Id::Blob(bytes) => buffer.extend_from_slice(bytes),
        }
        buffer.extend_from_slice(&(label as u16).to_le_bytes());
        Id::Text(buffer)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::{Collation, Conversion, KeyPart, Label};

    #[test]
    fn a_key_has_one_stand_in_however_it_is_spelled_and_comes_back_from_it() {
        let part = |collation, conversion| vec![KeyPart { collation, conversion }];
        let parts = [
            part(Collation::Binary, Conversion::None),
            part(Collation::NoCase, Conversion::ToText),
            part(Collation::RTrim, Conversion::ToNumber),
        ];
        let labels = parts.into_iter().zip("ABC".chars());
        let labels = labels.map(|(parts, name)| Label { name: name.into(), parts }).collect();
        let naming = Naming { labels, needs_node_rows: true };
        let numbers = [0, 7, -7, i64::MAX, i64::MIN].map(Id::Int);
        let texts =
            ["7", "007", "7 ", "Ann", "a:b", "x'01'"].map(|it| Id::from_text(it.as_bytes()));
        for value in numbers.into_iter().chain(texts).chain([Id::Blob(&[1][..])]) {
            for label in 0..3 {
                let [a, b, c] = &mut <[Vec<u8>; 3]>::default();
                let (key, short) =
                    (naming.key_of(label, &[value], a), naming.short_key_of(label, &[value], b));
                assert_eq!(naming.shorten(key, c), short);
                assert_eq!(naming.lengthen(&[short].into_iter().collect()).get(0), key);
            }
        }
    }
}
