//! What the differential tests of whole runs cannot see: how much a tracker evaluates, and that it can go flat.

use cerisier_emu::Limits;
use cerisier_image::Image;

use super::*;

const WORDS: u32 = 100_000;

fn setting(text: &str) -> (Condition, Machine) {
    let image = Image::new(2 * WORDS, 7);
    (cerisier_asm::condition(text, &image).unwrap(), Machine::new(&image, Limits::DEFAULT))
}

/// Stores a word, and gives the cells that are then in doubt, and the truth.
fn store(
    (condition, tracker): (&Condition, &mut Tracker),
    machine: &mut Machine,
    upkeep: &mut Upkeep,
    (addr, word): (u32, i64),
) -> (usize, bool) {
    machine.set(Place::Mem(addr), word.into());
    tracker.doubt(addr);
    let doubted = match &tracker.memory {
        Memory::Cells(cells) => (0..cells.count() as u32).filter(|&id| cells[id].is_doubted).count(),
        Memory::Flat(..) => usize::MAX,
    };
    let holds = tracker.truth(condition, machine, &[], upkeep).holds;
    assert_eq!(holds, condition.holds(machine, None));
    (doubted, holds)
}

#[test]
fn a_store_puts_only_its_readers_in_doubt() {
    let (condition, mut machine) = setting("mem[0] || mem[1] + sum(k in 10..mem[2]: mem[k]) == 0");
    let (mut tracker, upkeep) = (Tracker::new(&condition, None), &mut Upkeep::default());
    let mut store = |write| store((&condition, &mut tracker), &mut machine, upkeep, write);
    assert_eq!(store((2, WORDS.into())), (1, true));
    assert_eq!(store((500, 3)), (2, false));
    assert_eq!(store((1, -3)), (1, true));
    assert_eq!(store((WORDS, 4)), (0, true));
    assert_eq!(store((2, i64::from(WORDS) + 1)), (1, false));
    // The members stay while `||` skips them.
    assert_eq!(store((0, 1)), (1, true));
    assert_eq!(store((600, -4)), (2, true));
    assert_eq!(store((0, 0)), (2, true));
    assert_eq!(tracker.size(), WORDS as usize - 8);
}

#[test]
fn a_quantifier_inside_another_does_not_start_again() {
    let (condition, mut machine) = setting("forall(i in 0..2: sum(k in 0..50_000: mem[2 * k + i]) <= 5)");
    let (mut tracker, upkeep) = (Tracker::new(&condition, None), &mut Upkeep::default());
    let mut store = |write| store((&condition, &mut tracker), &mut machine, upkeep, write);
    assert_eq!([(7, 5), (8, 5), (9, 1)].map(&mut store), [(1, true), (3, true), (3, false)]);
}

#[test]
fn without_room_it_is_flat_and_still_right() {
    let (condition, mut machine) = setting("forall(i in 0..mem[0]: mem[10 + i] >= 0)");
    let (mut tracker, upkeep) = (Tracker::new(&condition, None), &mut Upkeep::default());
    upkeep.room = 6000;
    let mut store = |write| store((&condition, &mut tracker), &mut machine, upkeep, write).1;
    let writes = [(0, 20), (0, 90), (70, -1), (0, 60), (0, 61), (70, 0), (0, 1 << 40), (0, 5)];
    assert_eq!(writes.map(&mut store), [true, true, false, true, false, true, false, true]);
    assert!(matches!(tracker.memory, Memory::Flat(..)) && upkeep.watches.has(Place::Mem(14)));
    tracker.release(upkeep);
    assert_eq!(upkeep.room, 6000);
    assert!((0..100).all(|addr| !upkeep.watches.has(Place::Mem(addr))));
}
