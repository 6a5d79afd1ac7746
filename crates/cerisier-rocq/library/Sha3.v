(** * The hash, and identities

    SHA3-256 is as in FIPS 202. It is written on binary numbers, so that it needs no primitive. No proof assumes anything
    of it: they only compute it. *)

From Cerisier Require Export Words.

(** ** Keccak-f[1600]

    The state is five rows of five lanes, each of 64 bits. *)

Definition rotate (lane count : Z) : Z := Z.lor (Z.land (Z.shiftl lane count) (Z.ones 64)) (Z.shiftr lane (64 - count)).

Definition zip_with {A} (f : A -> A -> A) (xs ys : list A) : list A := map (fun '(x, y) => f x y) (combine xs ys).

(** At [x], what [row] has at [x + n], counted round. *)
Definition shifted (n : nat) (row : list Z) : list Z := skipn n row ++ firstn n row.

Definition theta (rows : list (list Z)) : list (list Z) :=
  let parity := fold_left (zip_with Z.lxor) rows [0; 0; 0; 0; 0] in
  let effect := zip_with (fun left right => Z.lxor left (rotate right 1)) (shifted 4 parity) (shifted 1 parity) in
  map (zip_with Z.lxor effect) rows.

Definition rho : list (list Z) -> list (list Z) :=
  zip_with (zip_with (fun count lane => rotate lane count))
    [[0; 1; 62; 28; 27]; [36; 44; 6; 55; 20]; [3; 10; 43; 25; 39]; [41; 45; 15; 21; 8]; [18; 2; 61; 56; 14]].

Definition pi (rows : list (list Z)) : list (list Z) :=
  map (fun y => map (fun x => nth ((x + 3 * y) mod 5) (nth x rows []) 0) (seq 0 5)) (seq 0 5).

Definition chi : list (list Z) -> list (list Z) :=
  map (fun row => zip_with Z.lxor row (zip_with Z.ldiff (shifted 2 row) (shifted 1 row))).

Definition iota (constant : Z) (rows : list (list Z)) : list (list Z) :=
  match rows with
  | (lane :: row) :: rows => (Z.lxor lane constant :: row) :: rows
  | _ => rows
  end.

Definition round_constants : list Z := [
  0x0000000000000001; 0x0000000000008082; 0x800000000000808a; 0x8000000080008000; 0x000000000000808b; 0x0000000080000001;
  0x8000000080008081; 0x8000000000008009; 0x000000000000008a; 0x0000000000000088; 0x0000000080008009; 0x000000008000000a;
  0x000000008000808b; 0x800000000000008b; 0x8000000000008089; 0x8000000000008003; 0x8000000000008002; 0x8000000000000080;
  0x000000000000800a; 0x800000008000000a; 0x8000000080008081; 0x8000000000008080; 0x0000000080000001; 0x8000000080008008].

Definition keccak : list (list Z) -> list (list Z) :=
  fold_left (fun rows constant => iota constant (chi (pi (rho (theta rows))))) round_constants.

(** ** SHA3-256 *)

(** The lowest bytes of [z] in two's complement, the least first. *)
Fixpoint little_endian (count : nat) (z : Z) : list Z :=
  match count with
  | Datatypes.S count => Z.land z 255 :: little_endian count (Z.shiftr z 8)
  | _ => []
  end.

Definition of_big_endian (bytes : list Z) : Z := fold_left (fun z byte => Z.shiftl z 8 + byte) bytes 0.

(** The first [count] pieces of [size] items each. *)
Fixpoint pieces {A} (count size : nat) (items : list A) : list (list A) :=
  match count with
  | Datatypes.S count => firstn size items :: pieces count size (skipn size items)
  | _ => []
  end.

Definition rate : nat := 136.

Definition padded (message : list Z) : list Z :=
  match (rate - length message mod rate)%nat with
  | 1%nat => message ++ [0x86]
  | missing => message ++ [0x06] ++ repeat 0 (missing - 2) ++ [0x80]
  end.

Definition rows_of (block : list Z) : list (list Z) :=
  pieces 5 5 (map (fun bytes => of_big_endian (rev bytes)) (pieces 25 8 block)).

Definition sha3_256 (message : list Z) : Z :=
  let blocks := pieces (length message / rate + 1) rate (padded message) in
  let absorb rows block := keccak (zip_with (zip_with Z.lxor) rows (rows_of block)) in
  of_big_endian (flat_map (little_endian 8) (firstn 4 (hd [] (fold_left absorb blocks (rows_of []))))).

(** ** The hash of a word *)

Definition bytes_of_sealable (c : sealable) : list Z :=
  [if is_sealing (permission c) then 2 else 1; perm_code (permission c)]
  ++ little_endian 4 (base c) ++ little_endian 4 (limit c) ++ little_endian 4 (addr c).

Definition bytes_of (w : word) : list Z :=
  match w with
  | Int z => 0 :: little_endian (Z.to_nat ((Z.log2 (if z <? 0 then - z - 1 else z) + 1) / 8 + 1)) z
  | Plain c => bytes_of_sealable c
  | Sealed o c => 3 :: little_endian 4 o ++ bytes_of_sealable c
  end.

(** Its top bit is set, so that it always has 256 bits. *)
Definition hash (w : word) : Z := Z.ones 255 + 1 + Z.land (sha3_256 (bytes_of w)) (Z.ones 255).

(** The binary digits of [x], and then those of [y]. *)
Definition hash_concat (x y : Z) : Z := if y =? 0 then x else Z.shiftl x (Z.log2 y + 1) + y.

(** The identity of an enclave that starts at [b], and has this [code] after its first word. *)
Definition identity (b : Z) (code : list word) : Z := fold_left hash_concat (map hash code) (hash (Int b)).
