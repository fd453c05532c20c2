"""Runs whose results can be set beside the world's true values."""

import numpy as np
from benches import virtual


def soil_clean(out, seed, **parameters):
    seen = {"before": [], "soiled": [], "cleaned": []}

    def note(held, event):
        if event.text.startswith("Reading reflectance"):
            seen[event.text.split()[-1]].append(held.world.panel.reflectance)

    done = virtual(out, "soil-clean", seed=seed, on_event=note, **parameters)
    before, soiled, cleaned = map(np.array, seen.values())
    return done, {
        "pooled_recovery": 100 * (cleaned - soiled).sum() / (before - soiled).sum(),
        "retention": 100 * cleaned[-1] / before[0],
        "initial_reflectance": before[0],
        "final_reflectance": cleaned[-1],
    }


def charge_to_mass(out, seed, **parameters):
    """The truth is what the cup caught, for a helping of dust that charges like the average."""
    caught = np.zeros(2)

    def watch(held):
        panel, catch = held.world.panel, held.world.panel.on_fall

        def on_fall(grams, charge):
            caught[:] += grams, charge / panel.batch
            catch(grams, charge)

        panel.on_fall = on_fall

    done = virtual(out, "charge-to-mass", seed=seed, prepare=watch, **parameters)
    return done, {"charge_to_mass": caught[1] / caught[0]}


def charge_decay(out, seed, **parameters):
    done = virtual(out, "charge-decay", seed=seed, **parameters)
    return done, {"tau": done.world.dish.tau}


def dust_loading(out, seed, **parameters):
    done = virtual(out, "dust-loading", seed=seed, **parameters)
    panel = done.world.panel
    return done, {"extinction": panel.optical_depth / panel.loading.sum()}


def rotating_electrode(out, seed, **parameters):
    done = virtual(out, "rotating-electrode", seed=seed, **parameters)
    places = done.run.streams["scans"].position.unique()
    return done, {"efficiency": 100 * np.mean([done.world.glass.transmittance(x) for x in places])}
