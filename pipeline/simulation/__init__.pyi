from .artefacts import add_blinks as add_blinks
from .artefacts import add_eye_movements as add_eye_movements
from .artefacts import add_mains as add_mains
from .artefacts import add_muscle as add_muscle
from .artefacts import add_slow_bursts as add_slow_bursts
from .artefacts import add_slow_eye_movements as add_slow_eye_movements
from .cohort import write_cohort as write_cohort
from .resting import simulate_recording as simulate_recording
