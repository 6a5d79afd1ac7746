%define WINDOW_SIZE window_end
    halt
