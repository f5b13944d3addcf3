"""What is behind ``masr train``. Learning needs the train extra."""
