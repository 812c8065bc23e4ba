def tallies(results):
    """Everything that must not depend on how a campaign was carried out."""
    return {
        each.point: (
            each.counts.frames,
            each.counts.frame_errors,
            each.counts.bit_errors,
            each.counts.raw_errors,
            each.counts.position_errors.tolist(),
            [(f.index, f.decoded.tobytes(), f.received.tobytes()) for f in each.counts.failed],
        )
        for each in results.points
    }
