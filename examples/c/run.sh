#!/usr/bin/env bash
# Generates two models with a C interface, and runs main.c against their static and shared libraries.
set -euo pipefail
cd "$(dirname "$0")/../.."
out=$PWD/target/examples/c

cargo run --quiet -p compiler -- burgers --eps-pod 1e-3 --c-api --out "$out"
cargo run --quiet -p compiler -- heat --eps-pod 1e-3 --c-api --precision f32 --out "$out"
flags=(-std=c99 -Wall -Wextra -Werror -O2 examples/c/main.c)
for name in burgers_n12 heat_n4_f32; do
    cargo build --quiet --release --manifest-path "$out/$name/c/Cargo.toml" --target-dir "$out/build"
    flags+=(-I "$out/$name/c")
done

libraries=$out/build/release
cc "${flags[@]}" "$libraries"/lib{burgers_n12,heat_n4_f32}.a -lpthread -ldl -lm -o "$out/static"
cc "${flags[@]}" -L "$libraries" -lburgers_n12 -lheat_n4_f32 -Wl,-rpath,"$libraries" -lpthread -lm -o "$out/shared"
"$out/static"
"$out/shared"
