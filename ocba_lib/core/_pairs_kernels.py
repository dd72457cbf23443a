"""The fast loop behind `Differences`."""

from ocba_lib._common import Floats, Integers, lazy_kernel

_ROUNDING = 1e-13  # two differences are equal if they agree to this fraction of the outputs


@lazy_kernel
def add_differences(
    output_counts: Floats,
    starts: Integers,
    pool: Floats,
    base: Integers,
    counts: Floats,
    means: Floats,
    squares: Floats,
    cubes: Floats,
    base_means: Floats,
    base_squares: Floats,
    products: Floats,
    lowest: Floats,
    highest: Floats,
    repeats: Floats,
) -> None:
    """Bring the ten arrays of `Differences` up to date, by Welford's update.

    It adds one pair of runs at a time, so the result does not depend on the sizes of the rounds.
    """
    designs, lanes = counts.shape
    for i in range(designs):
        for lane in range(lanes):
            b = base[lane]
            done = int(counts[i, lane])
            shared = int(min(output_counts[i, lane], output_counts[b, lane]))
            if done >= shared:
                continue

            # Local variables are faster to update than entries of arrays.
            count, mean, square_sum = counts[i, lane], means[i, lane], squares[i, lane]
            base_mean, base_square_sum = base_means[i, lane], base_squares[i, lane]
            cube_sum, product_sum = cubes[i, lane], products[i, lane]
            low, high = lowest[i, lane], highest[i, lane]

            start, base_start = starts[i, lane], starts[b, lane]
            for run in range(done, shared):
                output = pool[start + run]
                base_output = pool[base_start + run]
                difference = output - base_output
                if run == 0:
                    low = high = output
                else:
                    low, high = min(low, output), max(high, output)
                    previous = pool[start + run - 1] - pool[base_start + run - 1]
                    if abs(difference - previous) <= _ROUNDING * (abs(output) + abs(base_output)):
                        repeats[i, lane] += 1

                count += 1
                deviation = difference - mean
                base_deviation = base_output - base_mean
                mean += deviation / count
                base_mean += base_deviation / count
                new_square = deviation * (difference - mean)
                cube_sum += deviation / count * (new_square * (count - 2) - 3 * square_sum)
                square_sum += new_square
                base_square_sum += base_deviation * (base_output - base_mean)
                product_sum += deviation * (base_output - base_mean)

            counts[i, lane], means[i, lane], squares[i, lane] = count, mean, square_sum
            base_means[i, lane], base_squares[i, lane] = base_mean, base_square_sum
            cubes[i, lane], products[i, lane] = cube_sum, product_sum
            lowest[i, lane], highest[i, lane] = low, high
