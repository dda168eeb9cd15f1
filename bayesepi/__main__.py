from bayesepi.cli import main

main()
