"""Generated from the SymPy definition by `python -m lotwise.models.generate`. Do not edit."""

# ruff: noqa
# fmt: off
import math
from typing import Any, NamedTuple

import numpy


def whole_curvature(backorder_cost: float, demand: float, peak: float, stockout_cost: float, **_: float) -> dict[str, float]:
    return {
        "period": backorder_cost*demand + demand**2*peak*stockout_cost,
    }


def period_curvature(above: Any, atom: Any, backorder_cost: Any, crest: Any, demand: Any, demand_sd: Any, drift: Any, holding_cost: Any, lead: Any, longest: Any, loss: Any, mass: Any, order_cost: Any, peak: Any, point_peak: Any, rate: Any, review_cost: Any, shortest: Any, stockout_cost: Any, sway: Any, tail: Any, top_peak: Any, **_: Any) -> dict[str, Any]:
    _part0 = backorder_cost + holding_cost
    _part1 = demand_sd**2
    _part2 = (1/2)*_part1
    _part3 = numpy.sqrt(peak)
    _part4 = demand**2
    _part5 = numpy.sqrt(2)/numpy.sqrt(numpy.pi)
    _part6 = (1/8)*order_cost
    _part7 = _part5*demand_sd
    _part8 = _part0*loss + above*holding_cost
    return {
        "stock": backorder_cost*demand*(atom + mass) + (_part0*_part2 + stockout_cost*(demand + demand_sd/numpy.sqrt(lead + shortest))**2)*(_part3*atom*numpy.sqrt(top_peak) + numpy.minimum(crest*numpy.sqrt(tail), _part3*mass*numpy.sqrt(point_peak))),
        "batches": _part4*_part5*_part6*numpy.exp(-1/2*_part4*shortest/_part1)/(demand_sd*numpy.sqrt(shortest)),
        "slow_batches": _part6*_part7/shortest**(3/2),
        "cycles": 2*drift*numpy.maximum(rate, _part8 - rate + stockout_cost*(_part2*point_peak + demand*tail)) + sway*numpy.maximum(longest*rate, _part8*longest - rate*shortest + review_cost + stockout_cost*numpy.minimum(loss, (1/2)*_part7*numpy.sqrt(longest) + demand*longest)),
    }


def level_curvature(above: Any, atom: Any, backorder_cost: Any, crest: Any, demand: Any, demand_sd: Any, edge: Any, holding_cost: Any, longest: Any, loss: Any, mass: Any, point_peak: Any, rate: Any, returns: Any, review_cost: Any, shortest: Any, stay: Any, stockout_cost: Any, tail: Any, tilt: Any, top_peak: Any, **_: Any) -> dict[str, Any]:
    _part0 = crest*tail
    _part1 = backorder_cost + holding_cost
    return {
        "height": _part1*(atom*stay + numpy.minimum(_part0*longest, mass*numpy.maximum(longest*point_peak, tail/demand))) + stockout_cost*(atom*top_peak + numpy.minimum(_part0, mass*point_peak)),
        "batch": holding_cost*longest + returns*stockout_cost,
        "width": edge*tail*(_part1*longest + stockout_cost) + tilt*numpy.maximum(longest*rate, longest*(_part1*loss + above*holding_cost) - rate*shortest + review_cost + stockout_cost*numpy.minimum(loss, demand*longest + (1/2)*numpy.sqrt(2)*demand_sd*numpy.sqrt(longest)/numpy.sqrt(numpy.pi))),
        "watched_height": _part1*numpy.minimum(tail, mass*stay) + demand*point_peak*stockout_cost,
    }
