"""The fixed shots of a fixes.csv, as the exports need them."""

import math
from dataclasses import dataclass
from pathlib import Path

from groundswell.core.errors import FileError
from groundswell.core.utm import Zone
from groundswell.store.tables.result_records import result_records
from groundswell.store.tables.stored_fixes import read_fixes


@dataclass(frozen=True, slots=True)
class Located:
    """`z_m` is NaN where the depth was only assumed, and so is any other figure that the table lacks."""

    shot: int
    x_m: float
    y_m: float
    z_m: float
    clock_s: float
    near_offset_m: float
    crossline_assumed: bool
    zone: Zone | None


def read_located(path: Path, *, needed: bool = True) -> list[Located]:
    """`path` is the table or its folder. If `needed`, it must hold a fix."""
    table = path / "fixes.csv" if path.is_dir() else path
    fixes = [fix for fix in read_fixes(table) if math.isfinite(fix.position_m[0])]
    if needed and not fixes:
        raise FileError(f"no shot in {table} has a fix; its reason column says why")
    rows, located = {row.get("shot"): row for row in result_records(table)}, []
    for fix in fixes:
        (x_m, y_m, z_m), row = fix.position_m, rows.get(fix.shot, {})
        clock_s, near_offset_m = (
            value if isinstance(value := row.get(name), int | float) else math.nan
            for name in ("clock_s", "near_offset_m")
        )
        located.append(
            Located(
                fix.shot,
                x_m,
                0.0 if math.isnan(y_m) else y_m,
                math.nan if fix.depth_assumed else z_m,
                clock_s,
                near_offset_m,
                "cross-line" in str(row.get("unresolved")),
                Zone.named(str(row["utm_zone"])) if row.get("utm_zone") else None,
            )
        )
    return located
