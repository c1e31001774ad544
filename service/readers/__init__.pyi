from .profile import Profile as Profile
from .profile import read_profile as read_profile
from .text import InputError as InputError
from .text import decode as decode
from .text import read_text as read_text
