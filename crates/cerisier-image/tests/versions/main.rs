//! An image of each format version opens whole. The files are never made again.

mod first;
mod fourth;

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

/// What `version-3.bin` holds: also own enclaves, which are fewer than its identities.
fn third() -> Image {
    let mut image = second();
    image.fix_own_enclaves(Vec::new());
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

#[test]
fn version_3() {
    let image = Image::from_bytes(include_bytes!("../fixtures/version-3.bin")).unwrap();
    assert_eq!(image, third());
    for image in [image.stripped(), image] {
        assert_eq!(image.own_enclaves().iter().map(|own| own.range.start).collect::<Vec<_>>(), [99]);
    }
}

#[test]
fn version_4() {
    let mut image = third();
    fourth::extend(&mut image);
    assert_eq!(Image::from_bytes(include_bytes!("../fixtures/version-4.bin")).as_ref(), Ok(&image));
    let directives =
        |image: &Image| image.hints().iter().map(|hint| hint.item.directive(None)).collect::<Vec<_>>();
    assert_eq!(directives(&image)[..2], ["%hint at 101: private(1, 1)", "%hint readonly(1, 1)"]);
    assert_eq!(directives(&image.stripped()), directives(&image));
}

#[test]
fn an_older_image_keeps_its_own_enclaves_under_another_adversary() {
    let mut image = Image::from_bytes(include_bytes!("../fixtures/version-2-stripped.bin")).unwrap();
    let own = image.own_enclaves();
    let mut patch = Image::new(image.addr_max, image.otype_max);
    patch.push(50, image.identity(5..7).unwrap().into());
    image.overlay(50..60, &patch);
    assert_eq!((image.own_enclaves(), image.identities().len()), (own, 3));
}
