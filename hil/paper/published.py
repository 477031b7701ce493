"""What the paper reports for jMAVSim. Values that stand only in its figures were read from their curves."""

from hil.cascade.gains import ATTITUDE, POSITION, RATE, VELOCITY

IMPROVEMENT = 0.384

# J_D and J_A by mass scale. The paper does not give the sample rate of J, so only ratios compare.
COSTS = {0.5: (0.81, 0.66), 0.75: (0.99, 0.74), 1.0: (1.222, 0.752), 1.25: (0.98, 0.77), 1.5: (1.01, 0.78)}

# Where each P gain ended in Figure 5 and in four flights of the authors' firmware: in x and y, then in z.
P_GAINS = {
    POSITION: ((2.19, 2.77), (3.51, 3.59)),
    VELOCITY: ((1.91, 3.40), (1.75, 1.91)),
    ATTITUDE: ((4.7, 7.2), (2.4, 2.7)),
    RATE: ((0.061, 0.164), (0.127, 0.159)),
}
