"""Maximum-likelihood decoding by trying every codeword."""

from chiphost.arrays import F32, U8
from chiphost.model.kernels.checks import MAX_LLR
from chiphost.model.kernels.elementary import clamp
from chiphost.model.kernels.jit import kernel
from chiphost.model.kernels.lanes import floats, load, maximum, minimum, store


@kernel
def search_codebook(codebook: U8, llr: F32, posterior: F32, costs: F32, best: F32) -> None:
    """Max-log posteriors, whose signs spell the likeliest codeword.

    A codeword costs the sizes of the LLRs that it contradicts. `costs` and `best` are scratch,
    with a row for each value of each bit.
    """
    n = codebook.shape[1]
    for block in range(len(llr)):
        for node in range(n):
            value = load(llr, block * n + node)
            store(costs, 2 * node, maximum(0.0 - value, 0.0))
            store(costs, 2 * node + 1, maximum(value, 0.0))
            store(best, 2 * node, floats(1e38))
            store(best, 2 * node + 1, floats(1e38))
        for word in range(len(codebook)):
            cost = floats(0.0)
            for node in range(n):
                cost += load(costs, 2 * node + codebook[word, node])
            for node in range(n):
                row = 2 * node + codebook[word, node]
                store(best, row, minimum(load(best, row), cost))
        for node in range(n):
            margin = load(best, 2 * node + 1) - load(best, 2 * node)
            store(posterior, block * n + node, clamp(margin, MAX_LLR))
