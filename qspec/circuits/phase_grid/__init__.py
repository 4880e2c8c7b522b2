"""What a phase register reads, in closed form, for each window. It uses `evolutions`."""

from qspec.circuits.phase_grid._grid import PhaseGrid, grid_from
from qspec.circuits.phase_grid._readings import reading_probability, zero_amplitude
from qspec.circuits.phase_grid._window import FLAT, Window, checked_window, window_setting
