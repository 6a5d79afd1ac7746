//! An image of each format version opens whole. The files are never made again.

mod first;

use cerisier_image::{Clause, Contract, Identity, Image, Term};

/// What `version-2.bin` holds: also every variant that is new in that version.
fn second() -> Image {
    let mut image = first::image();
    image.enclave_counter = 3;
    let identity = image.identity(101..103).unwrap();
    let contracts = [
        Contract::Stable { identity: None, condition: first::condition(Term::Old) },
        Contract::Stable { identity: Some(7.into()), condition: first::condition(Term::SealingOType) },
    ];
    image.contracts.extend(contracts.map(|item| Clause { item, span: None }));
    image.debug.identities.push(Identity { name: "unmentioned".into(), range: 101..103, value: identity });
    image
}

#[test]
fn version_1() {
    assert_eq!(Image::from_bytes(include_bytes!("../fixtures/version-1.bin")), Ok(first::image()));
    assert_eq!(
        Image::from_bytes(include_bytes!("../fixtures/version-1-stripped.bin")),
        Ok(first::image().stripped())
    );
}

#[test]
fn version_2() {
    assert_eq!(Image::from_bytes(include_bytes!("../fixtures/version-2.bin")), Ok(second()));
    let stripped = Image::from_bytes(include_bytes!("../fixtures/version-2-stripped.bin")).unwrap();
    assert_eq!(stripped, second().stripped());
    assert_eq!(stripped.own_enclaves().iter().map(|own| own.range.start).collect::<Vec<_>>(), [99, 101]);
}
