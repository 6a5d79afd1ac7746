%include "parts/includes_back.s"
