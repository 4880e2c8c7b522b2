"""What a phase register reads, in closed form, for each window. It uses `evolutions`."""

from qspec.circuits.dial._dial import Dial
from qspec.circuits.dial._readings import reading_probability, zero_amplitude
from qspec.circuits.dial._two_sided import dial_from
from qspec.circuits.dial._window import FLAT, Window, checked_window, window_setting
