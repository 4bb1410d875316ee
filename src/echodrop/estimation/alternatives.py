"""The same pass under each b20 of the integrated frequency."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from echodrop.errors import EchodropError, Note
from echodrop.estimation.b20 import B20, B20Choice, published_b20, resolve_b20
from echodrop.estimation.data import fold
from echodrop.estimation.densities import build_model, density_table
from echodrop.estimation.passes import PassEstimate
from echodrop.estimation.tracks import InSitu
from echodrop.estimation.zones import abundance

Extra = Mapping[str, B20Choice] | Sequence[B20Choice]


def _alternatives(own: B20, in_situ: InSitu | None, extra: Extra) -> dict[str, B20]:
    khz = own.frequency_khz
    found = {row.study: resolve_b20(row.b20_db, khz) for row in published_b20(khz)}
    if found:
        found["mean"] = resolve_b20("mean", khz)
    if "mean" not in found or own.by_species or all(own.value != b.value for b in found.values()):
        found["survey"] = own
    if in_situ and not in_situ.reason:
        found["in_situ"] = B20(in_situ.b20_db, None, None, "in situ", khz)
    named = extra.items() if isinstance(extra, Mapping) else [(str(item), item) for item in extra]
    for name, choice in named:
        b20 = resolve_b20(choice, khz)
        taken = {fold(key): value for key, value in found.items()}
        if fold(name) not in {*taken, "mean", "in_situ", "survey"}:
            found[name] = b20
        elif fold(name) not in taken or taken[fold(name)].value != b20.value:
            raise EchodropError(f'The b20 alternative "{name}" already exists. Use another name.')
    return found


def compare_b20(
    result: PassEstimate, *, in_situ: InSitu | None = None, extra: Extra = ()
) -> pd.DataFrame:
    """A pass's abundance under each published b20, their mean, the in-situ one and any others.

    Only the integrated frequency's b20 varies, and each alternative serves every species. The
    survey's own choice is added as ``survey`` if it is none of the published ones or their mean.

    Parameters
    ----------
    result : PassEstimate
    in_situ : InSitu, optional
        At the integrated frequency.
    extra : mapping or sequence
        The user's alternatives, as `resolve_b20` takes them, with or without names.

    Returns
    -------
    DataFrame
        With a list of `Note` in ``attrs["notes"]``.
    """
    model = result.model
    settings, tables = model.settings, {}
    for name, b20 in _alternatives(model.b20, in_situ, extra).items():
        densities, _ = density_table(build_model(model.data, b20, settings))
        table = abundance(
            densities,
            model.data.strata,
            covariance=settings.covariance,
            weighting=settings.weighting,
        )
        table.attrs.clear()
        front = {"alternative": name, "frequency_khz": b20.frequency_khz, "b20_db": b20.value}
        tables[name] = table.assign(**front)[[*front, *table]]
    base = tables["mean" if "mean" in tables else "survey"]
    for table in tables.values():
        for prefix, quantity in (("", "number"), ("biomass_", "biomass_t")):
            ratio = table[quantity] / base[quantity].replace(0, np.nan)
            table[f"{prefix}change_from_mean_percent"] = 100 * (ratio - 1)

    notes = [in_situ.note] if in_situ else []
    if "mean" not in tables:
        text = f"No b20 is published at {model.b20.frequency_khz:g} kHz, so changes are from the"
        notes.append(Note("assumption", f"{text} survey's own value."))
    if model.b20.by_species:
        text = 'Each b20 alternative serves every species; only "survey" keeps values by species.'
        notes.append(Note("assumption", text))
    comparison = pd.concat(tables.values(), ignore_index=True)
    comparison.attrs["notes"] = notes
    return comparison
